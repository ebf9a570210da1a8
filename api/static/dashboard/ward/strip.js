// A tile's last five minutes: both rates, with the contractions under them.
import { context } from "../lib/context.js";
import { h } from "../lib/dom.js";

const SPAN_S = 300;
const WIDTH = 300;
const RATE_PANEL = { top: 0, height: 104 };
const UTERINE_PANEL = { top: 108, height: 34 };
const RATE_SCALE = [30, 220];

/** Places a value in a panel. One beyond the scale stays at the panel's edge. */
const placing =
  ({ top, height }, [low, high]) =>
  (value) =>
    top + 1 + (height - 2) * Math.min(Math.max((high - value) / (high - low), 0), 1);

export function strip({ trace, uterine, latest, age_s }) {
  // The right edge is now, so a stream that has fallen silent drifts away from it.
  const x = (time_s) => WIDTH * (1 - ((latest?.at_s ?? 0) + age_s - time_s) / SPAN_S);
  const curve = (kind, { start_s, rate_hz }, values, y) => {
    const point = (value, k) =>
      value == null
        ? ""
        : `${values[k - 1] == null ? "M" : "L"}${x(start_s + k / rate_hz).toFixed(1)} ${y(value).toFixed(1)}`;
    return h(`path.${kind}`, { d: values.map(point).join("") });
  };
  const y = placing(RATE_PANEL, RATE_SCALE);
  const [low, high] = context.normal_bpm;
  const withUterus = Boolean(uterine?.source);
  const height = withUterus ? UTERINE_PANEL.top + UTERINE_PANEL.height : RATE_PANEL.height;
  const minutes = [1, 2, 3, 4].map((k) => `M${(k * WIDTH) / 5} 0V${height}`).join("");
  const label = `Heart rates${withUterus ? " and contractions" : ""} of the last five minutes`;
  return h(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label },
    h("rect.band", { width: WIDTH, y: y(high), height: y(low) - y(high) }),
    withUterus &&
      uterine.contractions.map(({ start_s, end_s }) =>
        h("rect.contraction", {
          x: x(start_s),
          width: x(end_s) - x(start_s),
          y: UTERINE_PANEL.top,
          height: UTERINE_PANEL.height,
        }),
      ),
    h("path.grid", { d: `${minutes}M0 ${UTERINE_PANEL.top}H${WIDTH}` }),
    withUterus && curve("uterine", uterine, uterine.values, placing(UTERINE_PANEL, uterine.scale)),
    latest && [curve("mother", trace, trace.mhr_bpm, y), curve("fetus", trace, trace.fhr_bpm, y)],
    h("text", { x: 3, y: y(high) - 2 }, String(high)),
    h("text", { x: 3, y: y(low) + 9 }, String(low)),
    h("text", { x: WIDTH - 3, y: 11, "text-anchor": "end" }, "last 5 min"),
  );
}
