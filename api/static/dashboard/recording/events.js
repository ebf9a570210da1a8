// The events of a trace: their names, their list, and which one to open on.
import { h } from "../lib/dom.js";
import { capital, duration, number, words } from "../lib/format.js";
import { button, empty, table } from "../lib/parts.js";
import { timeAt } from "./timeline.js";

const LISTED_EVENTS = 500;
const LASTING = ["bradycardia", "sinusoidal", "tachycardia", "irregular_rhythm", "tachysystole"];
const LATE_WEIGHT = 2; // a late deceleration matters even when it is shallow
// Alerts about the signal or the stream point at no part of the trace that can be read.
const FAULTS = ["signal_loss", "stream_silent", "not_analysed", "stream_closed", "clock_wrong"];

export const lastingEvents = (pattern) => LASTING.flatMap((name) => pattern[name]);

/** "late", "prolonged" and so on. As in the server's summary, one without a type goes by its shape. */
export const typeOf = ({ type, shape }) =>
  type && type !== "untyped" && shape !== "prolonged" ? type : shape;

function nameOf(event) {
  if (event.kind === "signal_loss") return "Signal lost in a fall";
  return typeOf(event) ? `${capital(typeOf(event))} ${event.kind}` : words(event.kind);
}

/** The stretch that should be in view when a finished recording opens, or undefined. */
export function worstFinding(pattern, alert) {
  const size = (event) =>
    (event.end_s - event.start_s) * (event.amplitude_bpm ?? 1) * (event.type === "late" ? LATE_WEIGHT : 1);
  const largest = (events) => events.toSorted((a, b) => size(b) - size(a))[0];
  const inTrace = alert && !FAULTS.includes(alert.kind) ? alert : undefined;
  const prolonged = pattern.decelerations.filter((event) => event.shape === "prolonged");
  return (
    (inTrace?.severity === "critical" ? inTrace : undefined) ??
    largest([...pattern.bradycardia, ...pattern.sinusoidal]) ??
    largest(prolonged) ??
    inTrace ??
    largest([...pattern.decelerations, ...pattern.gaps_in_falls]) ??
    largest(lastingEvents(pattern)) ??
    alert ??
    undefined
  );
}

export function eventTable(pattern, show) {
  const events = [
    ...pattern.accelerations,
    ...pattern.decelerations,
    ...pattern.gaps_in_falls,
    ...lastingEvents(pattern),
  ].sort((a, b) => a.start_s - b.start_s);
  if (!events.length)
    return empty(
      pattern.assessable ? "No events were found." : "There is too little signal to look for events.",
    );
  const columns = {
    Event: (event) => [
      nameOf(event),
      h(
        "small",
        duration(event.end_s - event.start_s),
        event.peak_bpm && `, to ${number(event.peak_bpm, "bpm")}`,
      ),
    ],
    From: (event) => timeAt(event.start_s, true),
    Actions: (event) =>
      h(
        "div.row",
        button("Show", () => show(event), { name: `Show the event at ${timeAt(event.start_s, true)}` }),
      ),
  };
  return [
    table("Events", columns, events.slice(0, LISTED_EVENTS), { short: true }),
    events.length > LISTED_EVENTS && h("small", `The first ${LISTED_EVENTS}; the trace marks them all.`),
  ];
}
