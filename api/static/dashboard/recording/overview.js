// The whole recording in one strip, with a frame around what the paper shows.
import { axis, chart, colour, hatching, line, overlay, shadeBand } from "../lib/charts.js";
import { context } from "../lib/context.js";
import { RATE_HZ } from "./series.js";
import { ticks, timeAt } from "./timeline.js";

const STEPS_S = [10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14_400, 43_200, 86_400, 604_800];

/** `onPick(time_s)` is told where the reader clicks. */
export function overview(onPick) {
  let [gaps, alerts] = [[], []];
  const shade = overlay((canvas) => {
    const { ctx, x, height } = canvas;
    shadeBand(canvas, context.normal_bpm);
    ctx.fillStyle = hatching(ctx);
    for (const [start_s, end_s] of gaps) ctx.fillRect(x(start_s), 0, x(end_s) - x(start_s), height);
    for (const { severity, start_s, end_s } of alerts) {
      ctx.fillStyle = colour(`${severity}-mark`);
      ctx.fillRect(
        x(start_s),
        severity === "critical" ? height - 4 : 0,
        Math.max(x(end_s) - x(start_s), 3),
        4,
      );
    }
  });
  const timeAxis = axis({
    size: 26,
    space: 80,
    incrs: STEPS_S,
    splits: (_plot, _axis, start_s, end_s, step_s) => ticks(start_s, end_s, step_s),
    values: (_plot, times, _axis, _space, step_s) => times.map((time_s) => timeAt(time_s, step_s < 60)),
  });
  const options = {
    padding: [2, 20, 0, 34],
    scales: { x: { time: false }, y: { range: () => [30, 220] } },
    axes: [timeAxis, { show: false }],
    series: [{}, line("fetal", { width: 1 })],
    hooks: { drawClear: [shade] },
  };
  const node = chart("Overview of the whole recording", 84, options, [[], []]);
  const frame = node.plot.over.appendChild(
    Object.assign(document.createElement("div"), { className: "frame" }),
  );
  node.classList.add("pick");
  node.plot.over.addEventListener("click", (event) => onPick(node.plot.posToVal(event.offsetX, "x")));

  return {
    node,
    show(series, marked) {
      [gaps, alerts] = [series.gaps, marked];
      node.plot.setData([Float64Array.from(series.fhr, (_, k) => k / RATE_HZ), series.fhr]);
    },
    frame(view, length_s) {
      const [left, right] = view.map((time_s) => 100 * Math.min(time_s / length_s, 1));
      Object.assign(frame.style, { left: `${left}%`, width: `${right - left}%` });
    },
  };
}
