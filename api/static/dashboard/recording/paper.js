// Painting a stretch of CTG paper: the rates above, the clock between, and the contractions below.
import { colour, FONT, hatching, shadeBand } from "../lib/charts.js";
import { context } from "../lib/context.js";
import { capital, words } from "../lib/format.js";
import { lastingEvents, typeOf } from "./events.js";
import { RATE_HZ } from "./series.js";
import { ticks, timeAt } from "./timeline.js";

export const PX_PER_CM = 96 / 2.54; // as CSS defines it
export const GUTTER_PX = 34; // for the scales, which stay in place while the paper moves
const LANE_PX = 22;
const UTERINE_CM = 4;
const LABEL_SPACE_PX = 70;
const GRID = { fine: "#16262e14", bold: "#16262e38" };

/** The rate's scale is the report's: the American one at 3 cm/min, or if the European would cut it off. */
export function layoutOf({ fhr, uterine }, cm_per_min) {
  const beyond = (low, high) => fhr.some((bpm) => bpm != null && (bpm < low || bpm > high));
  const [bpm_per_cm, scale] =
    cm_per_min === 3 || beyond(50, 210) ? [30, [30, beyond(0, 240) ? 270 : 240]] : [20, [50, 210]];
  const rate = { top: LANE_PX, height: ((scale[1] - scale[0]) / bpm_per_cm) * PX_PER_CM, scale };
  const clockTop = rate.top + rate.height;
  const below = clockTop + 2 * LANE_PX;
  const uterus = uterine.source && { top: below, height: UTERINE_CM * PX_PER_CM, scale: uterine.scale };
  return { bpm_per_cm, rate, clockTop, uterus, height: Math.ceil(below + (uterus ? uterus.height + 8 : 0)) };
}

const placing =
  ({ top, height, scale: [low, high] }) =>
  (value) =>
    top + height * Math.min(Math.max((high - value) / (high - low), 0), 1);

const levels = ([low, high], step) =>
  Array.from({ length: Math.round((high - low) / step) + 1 }, (_, k) => low + k * step);

function stroke(ctx, path, strokeStyle, lineWidth = 1, dash = []) {
  Object.assign(ctx, { strokeStyle, lineWidth }).setLineDash(dash);
  ctx.stroke(path);
}

function write(ctx, text, x, y, tone, textAlign = "center") {
  Object.assign(ctx, { fillStyle: colour(tone), textAlign }).fillText(text, x, y);
}

function curve({ x, view }, values, y, start_s = 0, rate_hz = RATE_HZ) {
  const path = new Path2D();
  const first = Math.max(Math.floor((view[0] - start_s) * rate_hz) - 1, 0);
  const last = Math.min(Math.ceil((view[1] - start_s) * rate_hz) + 1, values.length - 1);
  for (let k = first; k <= last; k++) {
    if (values[k] == null) continue;
    path[k === first || values[k - 1] == null ? "moveTo" : "lineTo"](x(start_s + k / rate_hz), y(values[k]));
  }
  return path;
}

function grid({ ctx, x, view, width, cm_per_min }, panel, fine, bold) {
  const y = placing(panel);
  const lines = (step_s, values) =>
    new Path2D(
      ticks(...view, step_s)
        .map((at_s) => `M${Math.round(x(at_s)) + 0.5} ${panel.top}v${panel.height}`)
        .join("") + values.map((value) => `M0 ${Math.round(y(value)) + 0.5}H${width}`).join(""),
    );
  stroke(ctx, lines(cm_per_min < 3 ? 30 : 10, fine), GRID.fine);
  stroke(ctx, lines(60, [...bold, ...panel.scale]), GRID.bold);
}

/** Fills the visible part of a stretch, and returns its left and right edges; null if it is out of view. */
function span({ ctx, x, width }, { start_s, end_s }, fillStyle, top, height) {
  const [left, right] = [Math.max(x(start_s), GUTTER_PX), Math.min(x(end_s), width)];
  if (right < left) return null;
  Object.assign(ctx, { fillStyle }).fillRect(left, top, Math.max(right - left, 1), height);
  return [left, right];
}

/** Writes labels from left to right, leaving out one that would run into the last. */
function labeller(ctx, y) {
  let takenTo = -Infinity;
  return (text, left, tone) => {
    if (left < takenTo) return;
    write(ctx, text, left, y, tone, "left");
    takenTo = left + ctx.measureText(text).width + 6;
  };
}

function paintEvents(sheet, { rate }, pattern) {
  const { ctx } = sheet;
  // Decelerations are named inside the panel, so that an acceleration's label never displaces theirs.
  for (const [events, tone, barTop, textY, name] of [
    [pattern.accelerations, "muted", rate.top - 4, rate.top - 12, () => "Acc"],
    [
      pattern.decelerations,
      "critical",
      rate.top + 1,
      rate.top + 13,
      (fall) => capital(typeOf(fall) ?? "dec"),
    ],
  ]) {
    const label = labeller(ctx, textY);
    for (const event of events) {
      const edges = span(sheet, event, colour(tone), barTop, 3);
      if (edges) label(name(event), edges[0], tone);
    }
  }
  const kinds = [...new Set(lastingEvents(pattern).map((event) => event.kind))];
  for (const event of lastingEvents(pattern)) {
    const top = rate.top + 24 + 20 * kinds.indexOf(event.kind);
    const edges = span(sheet, event, colour("critical"), top, 3);
    if (edges) write(ctx, words(event.kind), edges[0] + 2, top + 12, "critical", "left");
  }
}

function paintRates(sheet, layout, { series, other, alerts, length_s }) {
  const { ctx, width } = sheet;
  const { rate } = layout;
  const y = placing(rate);
  shadeBand({ ctx, width, y }, context.normal_bpm);
  const hatch = hatching(ctx);
  for (const [start_s, end_s] of [...series.gaps, [series.length_s, length_s]])
    if (end_s > start_s) span(sheet, { start_s, end_s }, hatch, rate.top, rate.height);
  for (const alert of alerts.toSorted((a, b) => (a.severity === "critical") - (b.severity === "critical")))
    span(sheet, alert, colour(`${alert.severity}-mark`), layout.clockTop - 5, 5);
  grid(sheet, rate, levels(rate.scale, 10), numberedRates(layout));

  const { baseline_series_bpm: baseline, baseline_step_s: step_s } = series.pattern;
  stroke(ctx, curve(sheet, baseline, y, step_s / 2, 1 / step_s), `${colour("ink")}77`);
  stroke(ctx, curve(sheet, series.mhr, y), colour("maternal"), 1, [5, 4]);
  stroke(ctx, curve(sheet, series.fhr, y), colour("fetal"), 1.3);
  if (other) stroke(ctx, curve(sheet, other.bpm, y), colour("other"), 2, [2, 3]);
  paintEvents(sheet, layout, series.pattern);
}

function paintUterus(sheet, panel, uterine) {
  const { ctx } = sheet;
  for (const each of uterine.contractions) span(sheet, each, colour("uterine-wash"), panel.top, panel.height);
  grid(sheet, panel, uterineLevels(panel), []);
  stroke(
    ctx,
    curve(sheet, uterine.values, placing(panel), uterine.start_s, uterine.rate_hz),
    colour("uterine"),
    1.3,
  );
}

function paintLanes({ ctx, x, view, cm_per_min }, { clockTop }, { notes, marks }) {
  const step_s = cm_per_min * PX_PER_CM >= LABEL_SPACE_PX ? 60 : 120;
  for (const at_s of ticks(...view, step_s))
    if (x(at_s) > GUTTER_PX + 16) write(ctx, timeAt(at_s), x(at_s), clockTop + 12, "ink");
  const middle = clockTop + 1.5 * LANE_PX;
  const label = labeller(ctx, middle);
  const inView = ({ at_s }) => at_s >= view[0] && at_s <= view[1];
  const pins = [...notes, ...marks].filter(inView).sort((a, b) => a.at_s - b.at_s);
  pins.forEach(({ at_s, text }, k) => {
    ctx.fillStyle = colour(text ? "note" : "other");
    ctx.fill(new Path2D(`M${x(at_s)} ${middle - 6}${text ? "l6 6l-6 6l-6 -6" : "l5 12h-10"}z`));
    const room = Math.floor(Math.min(x(pins[k + 1]?.at_s ?? view[1]) - x(at_s) - 24, 220) / 7);
    if (text && room > 3)
      label(text.length > room ? `${text.slice(0, room - 1)}…` : text, x(at_s) + 9, "note");
  });
}

/** Whole numbers where the scale allows. */
function uterineLevels({ scale }) {
  const range = scale[1] - scale[0];
  return levels(scale, range / ([4, 5, 3].find((parts) => range % parts === 0) ?? 2));
}

const numberedRates = ({ rate, bpm_per_cm }) =>
  levels(rate.scale, 10).filter((bpm) => bpm % bpm_per_cm === 0);

function paintScales(ctx, layout) {
  Object.assign(ctx, { fillStyle: colour("paper") }).fillRect(0, 0, GUTTER_PX, layout.height);
  const label = (panel) => (value) =>
    write(ctx, String(Number(value.toPrecision(3))), GUTTER_PX - 4, placing(panel)(value), "muted", "right");
  write(ctx, "bpm", GUTTER_PX - 4, 8, "muted", "right");
  numberedRates(layout).forEach(label(layout.rate));
  if (layout.uterus) uterineLevels(layout.uterus).forEach(label(layout.uterus));
}

/** `view` is the [start_s, end_s] that lies to the right of the gutter. */
export function paint(canvas, layout, { width, view, cm_per_min }, content) {
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: Math.round(width * ratio), height: Math.round(layout.height * ratio) });
  Object.assign(canvas.style, { width: `${width}px`, height: `${layout.height}px` });
  const ctx = canvas.getContext("2d");
  ctx.scale(ratio, ratio);
  Object.assign(ctx, { font: FONT, textBaseline: "middle", lineJoin: "round" });
  const x = (time_s) => GUTTER_PX + ((time_s - view[0]) / 60) * cm_per_min * PX_PER_CM;
  const sheet = { ctx, x, view, width, cm_per_min };

  paintRates(sheet, layout, content);
  if (layout.uterus) paintUterus(sheet, layout.uterus, content.series.uterine);
  paintLanes(sheet, layout, content);
  const cursor = new Path2D(`M${x(content.picked_s)} ${layout.rate.top}v${layout.rate.height}`);
  stroke(ctx, cursor, colour("note"), 1.5, [2, 3]);
  paintScales(ctx, layout);
}
