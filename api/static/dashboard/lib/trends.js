// A patient's figures across her recordings.
import { axis, chart, colour, line, overlay, shadeBand } from "./charts.js";
import { context } from "./context.js";
import { h } from "./dom.js";
import { number, shortDay } from "./format.js";
import { empty } from "./parts.js";

const DAY_S = 86_400;
// `range` is the least that the axis shows, so that a small change does not look like a large one.
const TRENDS = [
  {
    title: "Median fetal rate",
    key: "median_fhr_bpm",
    unit: "bpm",
    range: [100, 170],
    band: context.normal_bpm,
  },
  { title: "Short-term variation", key: "stv_ms", unit: "ms", range: [0, 15], digits: 1 },
  { title: "QTc (Bazett)", key: "qtc_bazett_ms", unit: "ms", range: [300, 450] },
  { title: "T/QRS", key: "t_qrs", unit: "", range: [0, 0.3], digits: 2 },
];

function trendChart(points, { title, key, unit, range, band, digits = 0 }) {
  const values = points.map((point) => point.summary[key]);
  const latest = values.findLast((value) => value != null);
  if (latest == null)
    return h("div.stack", h("h3", title), empty("Not measurable in any of her recordings."));
  const times = points.map((point) => Date.parse(point.recorded_at) / 1000);
  const dates = (_, ticks) => ticks.map((time) => shortDay(1000 * time));
  const margin = Math.max((times.at(-1) - times[0]) / 25, DAY_S);
  const spare = (range[1] - range[0]) / 15;
  const options = {
    scales: {
      x: { range: () => [times[0] - margin, times.at(-1) + margin] },
      y: { range: (_, min, max) => [Math.min(range[0], min - spare), Math.max(range[1], max + spare)] },
    },
    axes: [
      axis({
        values: dates,
        size: 28,
        space: 80,
        incrs: [1, 2, 7, 14, 30, 90, 365, 3650].map((days) => days * DAY_S),
      }),
      axis({ size: 44 }),
    ],
    series: [{}, line("fetal", { spanGaps: true, points: { show: true, size: 8, fill: colour("fetal") } })],
    hooks: { drawClear: [overlay((canvas) => band && shadeBand(canvas, band))] },
  };
  const caption = `latest ${number(latest, unit, digits)}`;
  return h(
    "div.stack",
    h("h3", title, h("small", ` · ${caption}`)),
    chart(`${title} across her recordings, ${caption}`, 170, options, [times, values]),
  );
}

export const trendCharts = (points) =>
  points.length
    ? TRENDS.map((trend) => trendChart(points, trend))
    : empty("Trends appear once a recording has been analysed.");
