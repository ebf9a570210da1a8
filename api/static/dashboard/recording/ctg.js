// The heart-rate trace, drawn as on CTG paper, above an overview of the whole recording.
import { axis, chart, colour, line, overlay, shadeBand } from "../lib/charts.js";
import { context } from "../lib/context.js";
import { fill, h } from "../lib/dom.js";
import { duration, number, offset, words } from "../lib/format.js";
import { button, card } from "../lib/parts.js";

export const RATE_HZ = 4;
const PAPER_S = 1200; // about what a sheet of CTG paper shows
const SHORTEST_S = 5;
const TIME_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400];
const EVENT_LABELS = {
  acceleration: "▲ Acc",
  deceleration: "▼ Dec",
  bradycardia: "Bradycardia",
  tachycardia: "Tachycardia",
  sinusoidal: "Sinusoidal",
  irregular_rhythm: "Irregular",
};
const KEY = {
  fetal: "Fetus",
  maternal: "Mother",
  baseline: "Baseline",
  normal: `${context.normal_bpm.join(" to ")} bpm`,
  poor: "Poor signal: no rate is shown",
};

/** [start, end] of each stretch without a rate. */
function gapsOf(bpm) {
  const gaps = [];
  bpm.forEach((value, k) => {
    if (value != null) return;
    if (k === 0 || bpm[k - 1] != null) gaps.push([k / RATE_HZ, 0]);
    gaps.at(-1)[1] = (k + 1) / RATE_HZ;
  });
  return gaps;
}

function hatching(ctx) {
  const tile = h("canvas", { width: 8, height: 8 }).getContext("2d");
  tile.fillStyle = "#e9edef";
  tile.fillRect(0, 0, 8, 8);
  tile.strokeStyle = "#aab6bc";
  tile.stroke(new Path2D("M0 8L8 0"));
  return ctx.createPattern(tile.canvas, "repeat");
}

function drawEvents({ ctx, x, height, width }, events) {
  let labelledTo = -Infinity;
  for (const { kind, start_s, end_s } of events) {
    const [left, right] = [Math.max(x(start_s), 0), Math.min(x(end_s), width)];
    if (!(kind in EVENT_LABELS) || right < left) continue;
    const brief = kind === "acceleration" || kind === "deceleration";
    const top = brief ? 3 : height - 22;
    ctx.fillStyle = colour(kind === "acceleration" ? "good" : "critical");
    ctx.fillRect(left, top, Math.max(right - left, 1), 3);
    const [middle, half] = [(left + right) / 2, ctx.measureText(EVENT_LABELS[kind]).width / 2];
    if (brief && middle - half < labelledTo) continue;
    ctx.fillText(EVENT_LABELS[kind], middle, top + 6);
    if (brief) labelledTo = middle + half + 4;
  }
}

function drawBaseline({ ctx, x, y }, { baseline_series_bpm: series, baseline_step_s: step }) {
  ctx.strokeStyle = `${colour("ink")}88`;
  ctx.beginPath();
  series.forEach(
    (bpm, k) => bpm != null && ctx[series[k - 1] == null ? "moveTo" : "lineTo"](x((k + 0.5) * step), y(bpm)),
  );
  ctx.stroke();
}

/** `onPick(time_s, span_s)` is told where the reader points, or zooms down to. */
export function ctg(onPick) {
  let shown = { fhr: [], mhr: [], quality: [], events: [], pattern: null };
  let [gaps, view, marked, top_bpm, other] = [[], null, null, 210, null];
  const length = () => Math.max(shown.fhr.length / RATE_HZ, SHORTEST_S);
  const [reading, key] = [h("small"), h("ul.key")];

  const shade = overlay((canvas) => {
    shadeBand(canvas, context.normal_bpm);
    canvas.ctx.fillStyle = hatching(canvas.ctx);
    for (const [start, end] of gaps)
      canvas.ctx.fillRect(canvas.x(start), 0, canvas.x(end) - canvas.x(start), canvas.height);
  });
  const frame = (range) =>
    overlay(({ ctx, x, height }) => {
      if (!range()) return;
      const [left, right] = range().map(x);
      ctx.strokeStyle = colour("ink");
      ctx.strokeRect(left, 0.5, Math.max(right - left, 2), height - 1);
    });
  const annotate = overlay((canvas) => {
    if (shown.pattern) drawBaseline(canvas, shown.pattern);
    drawEvents(canvas, shown.events);
  });

  function read(plot) {
    const k = plot.cursor.idx;
    if (k == null)
      return fill(
        reading,
        view &&
          `Showing ${offset(view[0])} to ${offset(view[1])} (${duration(view[1] - view[0])}). Drag to zoom; click to see the signals there.`,
      );
    const flags = shown.quality.find((window) => k / RATE_HZ < window.end_s)?.flags ?? [];
    return fill(
      reading,
      [
        offset(k / RATE_HZ),
        `Fetus ${number(shown.fhr[k], "bpm")}`,
        `Mother ${number(shown.mhr[k], "bpm")}`,
        ...flags.map(words),
      ].join(" · "),
    );
  }

  function select(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    if (width > 0) look(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
  }

  const timeAxis = () =>
    axis({
      size: 26,
      space: 70,
      incrs: TIME_STEPS_S,
      values: (_, ticks) => ticks.map((time) => offset(time)),
    });
  const scales = () => ({ x: { time: false }, y: { range: () => [50, top_bpm] } });
  const rateAxis = axis({
    size: 36,
    label: "bpm",
    labelSize: 16,
    incrs: [10],
    space: 10,
    values: (_, ticks) => ticks.map((bpm) => (bpm % 20 ? null : bpm)),
  });
  const trace = chart(
    "Fetal and maternal heart rate. The figures and events below describe it.",
    340,
    {
      scales: scales(),
      axes: [timeAxis(), rateAxis],
      series: [
        {},
        line("maternal", { width: 1, dash: [5, 4] }),
        line("fetal"),
        line("other", { width: 2, dash: [2, 3] }),
      ],
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false, dist: 6 },
        bind: { dblclick: () => null },
      },
      hooks: {
        drawClear: [shade],
        draw: [annotate, frame(() => marked)],
        setCursor: [read],
        setSelect: [select],
      },
    },
    [[], [], [], []],
  );
  const overview = chart(
    "Overview of the whole recording",
    84,
    {
      scales: scales(),
      axes: [timeAxis(), axis({ size: 52, values: () => [], grid: { show: false } })],
      series: [{}, line("fetal", { width: 1 })],
      hooks: { drawClear: [shade], draw: [frame(() => view)] },
    },
    [[], []],
  );

  function setView(start, end) {
    const span = Math.min(Math.max(end - start, SHORTEST_S), length());
    const from = Math.min(Math.max((start + end - span) / 2, 0), length() - span);
    view = [from, from + span];
    trace.plot.setScale("x", { min: view[0], max: view[1] });
    overview.plot.redraw(false);
    read(trace.plot);
  }
  const span = () => view[1] - view[0];
  const middle = () => (view[0] + view[1]) / 2;
  function look(start, end) {
    setView(start, end);
    onPick(middle(), span());
  }
  const around = (centre, width) => look(centre - width / 2, centre + width / 2);

  for (const [node, pick] of [
    [trace, (time) => onPick(time)],
    [overview, (time) => around(time, span())],
  ]) {
    node.classList.add("pick");
    node.plot.over.addEventListener("click", (event) => pick(node.plot.posToVal(event.offsetX, "x")));
  }
  const controls = [
    button("←", () => around(middle() - span() / 2, span()), { name: "Earlier" }),
    button("→", () => around(middle() + span() / 2, span()), { name: "Later" }),
    button("+", () => around(middle(), span() / 2), { name: "Zoom in" }),
    button("−", () => around(middle(), span() * 2), { name: "Zoom out" }),
    button("20 min", () => around(middle(), PAPER_S)),
    button("All", () => look(0, length())),
  ];

  function draw() {
    const { fhr, mhr } = shown;
    const times = Float64Array.from(fhr, (_, k) => k / RATE_HZ);
    const fitted = (bpm) => fhr.map((_, k) => bpm[k] ?? null);
    top_bpm = fhr.some((bpm) => bpm > 210) ? 270 : 210;
    trace.plot.setData([times, fitted(mhr), fhr, fitted(other?.bpm ?? [])], false);
    trace.plot.setSeries(3, { show: other !== null });
    overview.hidden = length() <= PAPER_S;
    overview.plot.setData([times, fhr]);
    fill(
      key,
      Object.entries({ ...KEY, ...(other && { other: other.label }) }).map(([kind, text]) =>
        h("li", h(`i.${kind}`), text),
      ),
    );
    setView(...view);
  }

  return {
    node: card("Heart rate", controls, trace, overview, h("div.spread", key, reading)),
    around,
    /** A live trace opens at its end, and stays there unless the reader has moved away. */
    show(series, live) {
      const following = live && (!view || view[1] >= length() - 1);
      const width = view && span() < length() ? span() : PAPER_S;
      [shown, gaps] = [series, gapsOf(series.fhr)];
      view = following ? [length() - width, length()] : (view ?? [0, PAPER_S]);
      draw();
      return following;
    },
    compare(series) {
      other = series;
      draw();
    },
    mark(range) {
      marked = range;
      trace.plot.redraw(false);
    },
  };
}
