// The trace: a roll of CTG paper at a fixed speed, which scrolls, above an overview of all of it.
import { context } from "../lib/context.js";
import { fill, h, redraw } from "../lib/dom.js";
import { contractionsCaption, number, words } from "../lib/format.js";
import { button, card } from "../lib/parts.js";
import { overview } from "./overview.js";
import { GUTTER_PX, layoutOf, paint, PX_PER_CM } from "./paper.js";
import { RATE_HZ } from "./series.js";
import { origin, timeAt } from "./timeline.js";

const SPEEDS = { 1: "1 cm/min", 2: "2 cm/min", 3: "3 cm/min", 15: "Magnified" };
const END_MARGIN_PX = 24;
const LEAD_IN = 0.25; // of the view, left before a stretch that is too long to fit

function keyOf({ other, alerts, notes, marks, contractions }) {
  const entries = {
    fetal: "Fetus",
    maternal: "Mother",
    baseline: "Baseline",
    normal: `${context.normal_bpm.join(" to ")} bpm`,
    poor: "No trusted rate",
    other,
    contraction: contractions && "Contraction",
    alerted: alerts && "Alert",
    note: notes && "Note",
    movement: marks && "She felt the baby move",
  };
  return Object.entries(entries).map(([kind, text]) => text && h("li", h(`i.${kind}`), text));
}

/** `onPick(time_s)` is told where the reader points; `onNote(time_s)` that she wants a note there. */
export function ctg({ onPick, onNote }) {
  const content = { series: null, other: null, alerts: [], notes: [], marks: [], picked_s: 0, length_s: 0 };
  let [cm_per_min, layout, following, live] = [context.paper_speed_cm_per_min, null, false, false];
  let painted = null; // the view that is on the canvas

  const canvas = h("canvas", {
    role: "img",
    "aria-label": "Heart rates and contractions. The findings and events below describe them.",
  });
  const roll = h("div", canvas);
  const paper = h("div.paper", { role: "group", "aria-label": "CTG paper", tabindex: 0 }, roll);
  const [reading, source, key] = [h("small.reading"), h("small.source"), h("ul.key")];
  const whole = overview((time_s) => goTo({ start_s: time_s, end_s: time_s }));

  const pxPerS = () => (cm_per_min * PX_PER_CM) / 60;
  const span_s = () => (paper.clientWidth - GUTTER_PX) / pxPerS();
  const view = () => [paper.scrollLeft / pxPerS(), paper.scrollLeft / pxPerS() + span_s()];
  const timeUnder = (event) => view()[0] + (event.offsetX - GUTTER_PX) / pxPerS();
  const isAtEnd = () => paper.scrollLeft >= paper.scrollWidth - paper.clientWidth - END_MARGIN_PX;

  function describeView() {
    const [start_s, end_s] = view();
    const speed = `${cm_per_min} cm/min, ${layout.bpm_per_cm} bpm/cm`;
    const unclocked = origin() === null ? " from its start" : "";
    fill(
      reading,
      `Showing ${timeAt(start_s)} to ${timeAt(Math.min(end_s, content.length_s))}${unclocked} · ${speed}`,
    );
  }

  function describeMoment(time_s) {
    const { fhr, mhr, quality } = content.series;
    const k = Math.floor(time_s * RATE_HZ);
    if (k < 0 || k >= fhr.length) return describeView();
    const flags = quality.find((window) => time_s < window.end_s)?.flags ?? [];
    const rates = [`Fetus ${number(fhr[k], "bpm")}`, `Mother ${number(mhr[k], "bpm")}`];
    return fill(reading, [timeAt(time_s, true), ...rates, ...flags.map(words)].join(" · "));
  }

  function draw() {
    if (!content.series || !paper.clientWidth) return;
    roll.style.width = `${GUTTER_PX + content.length_s * pxPerS() + END_MARGIN_PX}px`;
    canvas.style.width = `${paper.clientWidth}px`;
    if (following) paper.scrollLeft = paper.scrollWidth;
    repaint();
  }

  function repaint() {
    painted = view();
    paint(canvas, layout, { width: paper.clientWidth, view: view(), cm_per_min }, content);
    whole.frame(view(), content.series.length_s);
    describeView();
    toNow.hidden = !live || following;
    note.textContent = `Note at ${timeAt(content.picked_s, true)}`;
  }

  function scrollTo(start_s) {
    paper.scrollLeft = start_s * pxPerS();
    following = live && isAtEnd();
    draw();
  }

  /** Bring a stretch to the middle, or its onset into view if it is too long, and point at it. */
  function goTo({ start_s, end_s, peak_s }) {
    const fits = end_s - start_s < (1 - LEAD_IN) * span_s();
    scrollTo(fits ? (start_s + end_s - span_s()) / 2 : start_s - LEAD_IN * span_s());
    return onPick(fits ? (peak_s ?? (start_s + end_s) / 2) : start_s);
  }

  /** After a change of speed or width, what was pointed at stays in view. */
  function refit() {
    if (!painted) return draw();
    const [[start_s, end_s], { picked_s }] = [painted, content];
    const centre_s = picked_s >= start_s && picked_s <= end_s ? picked_s : (start_s + end_s) / 2;
    draw();
    const resized = Math.abs(span_s() - (end_s - start_s)) > 1;
    return resized && !following && scrollTo(centre_s - span_s() / 2);
  }

  function changeSpeed({ target }) {
    cm_per_min = Number(target.value);
    layout = layoutOf(content.series, cm_per_min);
    refit();
  }

  const turn = (sign) => () => scrollTo(view()[0] + (sign * span_s()) / 2);
  const toNow = button("Back to now", () => goTo({ start_s: content.length_s, end_s: content.length_s }), {
    kind: "primary",
  });
  const note = button("", () => onNote(content.picked_s));
  const speeds = Object.entries(SPEEDS).map(([value, text]) =>
    h("option", { value, selected: Number(value) === cm_per_min }, text),
  );
  const controls = [
    toNow,
    button("←", turn(-1), { name: "Earlier" }),
    button("→", turn(1), { name: "Later" }),
    h("select", { "aria-label": "Paper speed", onchange: changeSpeed }, speeds),
    note,
  ];

  paper.addEventListener("scroll", () => {
    following = live && isAtEnd();
    repaint();
  });
  canvas.addEventListener("click", (event) => onPick(timeUnder(event)));
  canvas.addEventListener("mousemove", (event) => describeMoment(timeUnder(event)));
  canvas.addEventListener("mouseleave", describeView);
  new ResizeObserver(() => requestAnimationFrame(refit)).observe(paper);

  return {
    node: card("Trace", controls, paper, source, whole.node, h("div.spread", key, reading)),
    goTo,
    picked: () => content.picked_s,
    speed: () => cm_per_min,
    isFollowing: () => following,
    /** Change any of `content`. A live trace opens at its end, and stays there unless it is scrolled away. */
    update(changes, isLive = live) {
      following = isLive && (following || !content.series);
      live = isLive;
      const changed = ["series", "alerts"].some((name) => name in changes && changes[name] !== content[name]);
      const { series, other, alerts, notes, marks } = Object.assign(content, changes);
      if (!series) return;
      if (changed) {
        layout = layoutOf(series, cm_per_min);
        whole.show(series, alerts);
      }
      fill(source, contractionsCaption(series.uterine));
      const present = { alerts, notes, marks, contractions: series.uterine.contractions };
      const shown = Object.entries(present).map(([name, items]) => [name, items.length > 0]);
      redraw(key, { other: other?.label, ...Object.fromEntries(shown) }, keyOf);
      draw();
    },
  };
}
