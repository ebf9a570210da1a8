// The averaged beat with its marks, and its figures beside published means.
import { api } from "../lib/api.js";
import { axis, chart, colour, line, overlay } from "../lib/charts.js";
import { context } from "../lib/context.js";
import { h, redraw } from "../lib/dom.js";
import { number, sentence, UNKNOWN } from "../lib/format.js";
import { card, empty, table, together } from "../lib/parts.js";
import { timeAt } from "./timeline.js";

const NEARBY_S = 300;
const LIMITS = { p_onset: "P start", qrs_onset: "QRS start", qrs_end: "QRS end", t_end: "T end" };
const PEAKS = { p_peak: "P", t_peak: "T" };
// Label, field, unit, decimals, and the field of the published mean.
const FIGURES = [
  ["PR", "pr_ms", "ms", 0, "pr_ms"],
  ["QRS", "qrs_ms", "ms", 0, "qrs_ms"],
  ["QT", "qt_ms", "ms", 0, "qt_ms"],
  ["QTc (Bazett)", "qtc_bazett_ms", "ms", 0, "qtc_ms"],
  ["QTc (Fridericia)", "qtc_fridericia_ms", "ms", 0],
  ["ST level", "st_level_uv", "µV", 1],
  ["ST slope", "st_slope_uv_per_s", "µV/s", 0],
  ["T/QRS", "t_qrs", "", 2],
];

function beatChart(window) {
  const times = window.beat_uv.map((_, k) => window.beat_start_ms + (1000 * k) / window.beat_fs_hz);
  const marks = overlay(({ ctx, x, y, height }) => {
    ctx.fillStyle = ctx.strokeStyle = colour("ink");
    ctx.setLineDash([3, 3]);
    for (const [name, at_ms] of Object.entries(window.marks_ms)) {
      if (name in LIMITS) {
        const cramped = x(at_ms) < ctx.measureText(` ${LIMITS[name]} `).width;
        ctx.textAlign = name.endsWith("end") || cramped ? "left" : "right";
        ctx.stroke(new Path2D(`M${x(at_ms)} 0V${height}`));
        ctx.fillText(` ${LIMITS[name]} `, x(at_ms), name === "p_onset" ? 20 : 2);
      } else if (name in PEAKS) {
        ctx.textAlign = "center";
        ctx.fillText(PEAKS[name], x(at_ms), y(window.beat_uv[times.findIndex((time) => time >= at_ms)]) - 20);
      }
    }
  });
  const options = {
    scales: { x: { time: false } },
    axes: [
      axis({ size: 26, label: "ms from the R peak", labelSize: 16 }),
      axis({ size: 36, label: "µV", labelSize: 16 }),
    ],
    series: [{}, line("fetal", { width: 2 })],
    hooks: { draw: [marks] },
  };
  return chart("The averaged fetal beat. The table below gives its intervals.", 240, options, [
    times,
    window.beat_uv,
  ]);
}

function draw(window) {
  if (!window)
    return empty("No beat could be averaged near the dotted line. That takes 30 or more trusted beats.");
  const measured = ([, key, unit, digits]) => {
    if (window[key] == null)
      return ["Not measurable", window.reasons[key] && h("small", sentence(window.reasons[key]))];
    return together([
      number(window[key], unit, digits),
      key in window.uncertainty &&
        h("span.muted", ` ± ${number(Math.max(window.uncertainty[key], 10 ** -digits), "", digits)}`),
    ]);
  };
  const columns = {
    Figure: ([label]) => label,
    Measured: measured,
    [`Mean ${context.references.age}`]: ([, , unit, , mean]) =>
      mean ? number(context.references[mean], unit) : UNKNOWN,
  };
  return [
    h(
      "small",
      `${window.n_beats} beats from ${timeAt(window.start_s, true)} to ${timeAt(window.end_s, true)}.`,
    ),
    window.beat_uv.length > 0 && beatChart(window),
    table("Intervals of the averaged beat", columns, FIGURES),
  ];
}

export function averagedBeat(path) {
  const body = h("div.stack");
  let asked = 0;
  return {
    node: card("Averaged beat", null, body),
    async show(analysisId, time_s) {
      const turn = ++asked;
      const { windows } = await api.get(`${path}/morphology`, {
        analysis_id: analysisId,
        start_s: Math.max(time_s - NEARBY_S, 0),
        end_s: time_s + NEARBY_S,
      });
      const distance = (window) => Math.max(window.start_s - time_s, time_s - window.end_s);
      if (turn === asked) redraw(body, windows.sort((a, b) => distance(a) - distance(b))[0] ?? null, draw);
    },
  };
}
