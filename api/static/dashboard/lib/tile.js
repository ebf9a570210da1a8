// One live stream on the ward.
import { isCritical } from "./alerts.js";
import { context } from "./context.js";
import { h } from "./dom.js";
import { duration, number, words } from "./format.js";
import { badge, link, simulatedBadge } from "./parts.js";

const STALE_S = 25; // two chunks of the usual 10 s, and time to analyse one
const TRACE = { seconds: 300, width: 300, height: 110, lowest: 50, highest: 220 };
const GOOD_SCORE = 0.7;

export const isStale = (stream) => stream.age_s > STALE_S;

function traceOf({ trace, latest, age_s }) {
  const { seconds, width, height, lowest, highest } = TRACE;
  const y = (bpm) =>
    (height * (highest - Math.min(Math.max(bpm, lowest + 1), highest - 1))) / (highest - lowest);
  // The right edge is now, so a stream that has fallen silent drifts away from it.
  const x = (k) => width * (1 - (latest.at_s + age_s - trace.start_s - k / trace.rate_hz) / seconds);
  const path = (values) =>
    values
      .map((bpm, k) =>
        bpm == null ? "" : `${values[k - 1] == null ? "M" : "L"}${x(k).toFixed(1)} ${y(bpm).toFixed(1)}`,
      )
      .join("");
  const [low, high] = context.normal_bpm;
  return h(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Heart rates of the last five minutes" },
    h("rect.band", { width, y: y(high), height: y(low) - y(high) }),
    latest && [h("path.mother", { d: path(trace.mhr_bpm) }), h("path", { d: path(trace.fhr_bpm) })],
    h("text", { x: 3, y: y(high) - 2 }, String(high)),
    h("text", { x: 3, y: y(low) + 9 }, String(low)),
    h("text", { x: width - 3, y: 11, "text-anchor": "end" }, "last 5 min"),
  );
}

/** An old rate is never shown as the rate. */
function rateOf(stream) {
  const { latest } = stream;
  if (isStale(stream)) return h("span.withheld", "No recent signal");
  if (!latest) return h("span.withheld", "Starting");
  const mother = h("span.mother", `Mother ${number(latest.mhr_bpm, "bpm")}`);
  if (latest.fhr_bpm == null) return [h("span.withheld", "No fetal rate"), mother];
  const [low, high] = context.normal_bpm;
  const bpm = Math.round(latest.fhr_bpm);
  const outside = (bpm < low && badge("↓ Low", "warning")) || (bpm > high && badge("↑ High", "warning"));
  return [h("span", h("span.rate", number(bpm)), h("small", " bpm fetal "), outside), mother];
}

function qualityOf(stream) {
  const { latest } = stream;
  if (isStale(stream)) return badge("Stale", "warning");
  if (!latest) return badge("Waiting for the first 10 s");
  if (latest.flags.length) return badge(words(latest.flags[0]), "warning");
  return latest.score >= GOOD_SCORE ? badge("Good signal", "good") : badge("Fair signal");
}

export function tileClass(stream) {
  const alerted = stream.alerts.length ? (stream.alerts.some(isCritical) ? "critical" : "warning") : "";
  return `card tile ${alerted} ${isStale(stream) ? "stale" : ""}`;
}

export const tileContent = (stream) => [
  h(
    "div.spread",
    h("h3", link(`/recordings/${stream.id}`, stream.patient_reference), simulatedBadge(stream)),
    h("small", duration(stream.received_s)),
  ),
  h("div.spread", rateOf(stream)),
  traceOf(stream),
  h(
    "div.spread",
    h(
      "div.row",
      qualityOf(stream),
      stream.alerts.map((alert) =>
        badge(`${isCritical(alert) ? "▲" : "●"} ${words(alert.kind)}`, alert.severity),
      ),
    ),
    h("small", `${stream.latest ? "Newest value" : "Opened"} ${duration(stream.age_s)} ago`),
  ),
  !isStale(stream) && stream.latest?.hint && h("small", `The wearer is told: “${stream.latest.hint}”`),
];
