// The fetal ECG and both rates, as SVG. Where there is no value the line breaks.
import { texts } from "../texts.js";
import { h } from "./parts.js";

const WIDTH = 340;
const ECG = { height: 70, shownS: 3 };
const TRACE = { height: 150, left: 30, bottom: 20, lowBpm: 50, highBpm: 210, shortestS: 300 };
const GRID_BPM = [60, 100, 140, 180];

/** Of points [x, y], or null for a break. */
function line(kind, points) {
  const d = points.map(
    (point, k) => point && `${points[k - 1] ? "L" : "M"}${point.map((v) => v.toFixed(1))}`,
  );
  return h(`path.${kind}`, { d: d.filter(Boolean).join("") });
}

const plot = (label, height, ...children) =>
  h("svg.plot", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label }, children);

/** The last seconds that have been analysed, or null if there are none. */
export function ecgPlot(windows, hz) {
  const values = (windows.at(-1)?.fetal_uv ?? []).slice(-ECG.shownS * hz);
  const known = values.filter((value) => value !== null);
  if (!known.length) return null;
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const y = (value) => ECG.height - 3 - ((ECG.height - 6) * (value - low)) / (high - low || 1);
  const points = values.map((value, k) =>
    value === null ? null : [(WIDTH * k) / (ECG.shownS * hz), y(value)],
  );
  return plot(texts.recording.ecg, ECG.height, line("fetal", points));
}

/** The whole session. It has no "normal" band: judging the trace is a clinician's job. */
export function tracePlot(windows, hz, marksS, nowS) {
  const { height, left, bottom, lowBpm, highBpm, shortestS } = TRACE;
  const spanS = Math.max(1, Math.ceil(nowS / shortestS)) * shortestS;
  const floor = height - bottom;
  const x = (s) => left + ((WIDTH - left) * s) / spanS;
  const y = (bpm) => floor * (1 - (Math.min(Math.max(bpm, lowBpm), highBpm) - lowBpm) / (highBpm - lowBpm));
  const every = Math.ceil((spanS * hz) / (4 * WIDTH)); // a few points for each pixel are enough

  function points(name) {
    const all = Array.from({ length: Math.ceil((spanS * hz) / every) }, () => null);
    for (const window of windows)
      window[name].forEach((bpm, k) => {
        const index = Math.round(window.start_s * hz) + k;
        if (bpm !== null && index % every === 0) all[index / every] = [x(index / hz), y(bpm)];
      });
    return all;
  }

  return plot(
    texts.recording.trace,
    height,
    GRID_BPM.map((bpm) => [
      line("grid", [
        [left, y(bpm)],
        [WIDTH, y(bpm)],
      ]),
      h("text", { x: left - 5, y: y(bpm) + 4, "text-anchor": "end" }, String(bpm)),
    ]),
    h("text", { x: left, y: height - 3 }, "0"),
    h("text", { x: WIDTH, y: height - 3, "text-anchor": "end" }, texts.minutes(spanS / 60)),
    line("maternal", points("mhr_bpm")),
    line("fetal", points("fhr_bpm")),
    marksS.map((s) => h("path.mark", { d: `M${x(s).toFixed(1)} 10l-5 -9h10z` })),
  );
}
