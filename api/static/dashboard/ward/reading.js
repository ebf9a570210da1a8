// What a live stream shows at this moment: on its tile, and at the top of its page.
import { context } from "../lib/context.js";
import { h } from "../lib/dom.js";
import { duration, number, words } from "../lib/format.js";
import { badge } from "../lib/parts.js";
import { serverNow } from "../lib/zone.js";

const STALE_S = 25; // two chunks of the usual 10 s, and time to analyse one
const GOOD_SCORE = 0.7;
const [LOW_BPM, HIGH_BPM] = context.normal_bpm;

/** The stream as it stands now. Its age runs on in the browser, so it goes stale if the server stops. */
export function aged(stream, askedAt) {
  const age_s = stream.latest
    ? stream.latest.age_s + (Date.now() - askedAt) / 1000
    : (serverNow() - Date.parse(stream.created_at)) / 1000;
  const stale = age_s > STALE_S;
  const outdated = stale &&
    stream.category === "normal" && {
      category: "not assessable",
      category_reasons: ["There is no recent signal."],
    };
  const bpm = stale || stream.latest?.fhr_bpm == null ? null : Math.round(stream.latest.fhr_bpm);
  const outside = bpm != null && (bpm < LOW_BPM || bpm > HIGH_BPM);
  return { ...stream, ...outdated, age_s: Math.max(Math.round(age_s), 0), stale, bpm, outside };
}

/** Whether anything on show speaks against a "normal". */
export const isContradicted = (stream) => stream.bpm == null || stream.outside || Boolean(stream.worst_alert);

/** An old rate is never shown as the rate. */
export function currentRate({ latest, stale, analysing, bpm, outside, worst_alert }) {
  if (stale || !latest)
    return h("span.withheld", !analysing ? "Not being analysed" : stale ? "No recent signal" : "Starting");
  const mother = h("span.mother", `Mother ${number(latest.mhr_bpm, "bpm")}`);
  if (bpm == null) return [h("span.withheld", "No fetal rate"), mother];
  const tone = worst_alert?.severity === "critical" ? "critical" : outside || worst_alert ? "warning" : "";
  const side = outside && [" ", badge(bpm < LOW_BPM ? "↓ Low" : "↑ High", tone)];
  return [
    h("span", h("span.unseen", "Fetus "), h(`span.rate.${tone}`, String(bpm)), h("small", " bpm"), side),
    mother,
  ];
}

function quality({ latest, stale }) {
  if (stale || !latest) return h("span.none");
  if (latest.flags.length) return badge(words(latest.flags[0]), "warning");
  return h("small", latest.score >= GOOD_SCORE ? "Clear signal" : "Fair signal");
}

export const qualityAndAge = (stream) => [
  quality(stream),
  h("small", `${stream.latest ? "Newest value" : "Opened"} ${duration(stream.age_s)} ago`),
];

/** Sentences on why the reading may mislead. */
export const caveats = ({ analysing, clock_note }) =>
  [!analysing && "Her phone is sending, but the server is not analysing. Tell an admin.", clock_note].filter(
    Boolean,
  );

/** The advice for the wearer, with a heading for it; null if there is none. */
export function adviceOf({ analysing, advice, latest, stale }) {
  const text = advice?.text ?? (!stale && latest?.hint);
  // A phone that has stopped sending may not have been reached.
  return text
    ? { heading: stale && analysing ? "If her phone is online, she is told" : "She is told", text }
    : null;
}
