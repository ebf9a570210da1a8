// What was read from the trace, in figures and words.
import { context } from "../lib/context.js";
import { h } from "../lib/dom.js";
import { capital, duration, number, offset, percent, sentence, UNKNOWN, words } from "../lib/format.js";
import { button, empty, figures, table, together } from "../lib/parts.js";

const LISTED_EVENTS = 500;
const UNLISTED = new Set(["high_variation", "low_variation"]);
const NOT_ASSESSABLE = "Not assessable";

const range = ([low, high], unit) => `${low} to ${high} ${unit}`;

export function headline(pattern, summary) {
  const assessed = (value, unit) => (value == null ? NOT_ASSESSABLE : number(value, unit));
  const classed = (value, name) => value != null && capital(name);
  return figures([
    [
      "Median fetal rate",
      pattern.median_bpm == null ? "No rate" : number(pattern.median_bpm, "bpm"),
      summary && `Mother ${number(summary.median_mhr_bpm, "bpm")}`,
    ],
    [
      "Baseline",
      assessed(pattern.baseline_bpm, "bpm"),
      classed(pattern.baseline_bpm, pattern.baseline_class),
    ],
    [
      "Variability",
      assessed(pattern.variability_bpm, "bpm"),
      classed(pattern.variability_bpm, pattern.variability_class),
    ],
    ["Non-stress test", capital(pattern.nst.result)],
    ["Rate shown", percent(1 - pattern.signal_loss), "of the time"],
  ]);
}

export function patternTable(pattern) {
  const { references } = context;
  const measured = (key, unit, digits = 1) =>
    pattern[key] == null
      ? [NOT_ASSESSABLE, pattern.reasons[key] && h("small", sentence(pattern.reasons[key]))]
      : number(pattern[key], unit, digits);
  const counted = (events) => (pattern.assessable ? String(events.length) : NOT_ASSESSABLE);
  const rows = [
    ["Baseline", measured("baseline_bpm", "bpm", 0), range(context.normal_bpm, "bpm")],
    ["Variability", measured("variability_bpm", "bpm", 0), range(references.variability_bpm, "bpm")],
    ["Short-term variation", measured("stv_ms", "ms"), `${references.least_stv_ms} ms or more`],
    ["Long-term variation", measured("ltv_ms", "ms")],
    ["SDNN", measured("sdnn_ms", "ms")],
    ["RMSSD", measured("rmssd_ms", "ms")],
    ["Accelerations", counted(pattern.accelerations)],
    ["Decelerations", counted(pattern.decelerations)],
    ["Non-stress test", [capital(pattern.nst.result), h("small", sentence(pattern.nst.reason))]],
  ];
  return table(
    "Heart-rate pattern",
    {
      Figure: (row) => together(row[0]),
      Measured: (row) => row[1],
      Reference: (row) => together(row[2] ?? UNKNOWN),
    },
    rows,
  );
}

export function eventTable({ assessable, events }, showEvent) {
  const listed = events.filter((event) => !UNLISTED.has(event.kind));
  if (!listed.length)
    return empty(assessable ? "No events were found." : "There is too little signal to look for events.");
  const columns = {
    Event: (event) => `${words(event.kind)}${event.shape ? `, ${event.shape}` : ""}`,
    From: (event) => offset(event.start_s),
    Length: (event) => duration(event.end_s - event.start_s),
    Peak: (event) => number(event.peak_bpm, "bpm"),
    Actions: (event) =>
      h(
        "div.row",
        button("Show", () => showEvent(event), { name: `Show the event at ${offset(event.start_s)}` }),
      ),
  };
  return [
    table("Events", columns, listed.slice(0, LISTED_EVENTS), { short: true }),
    listed.length > LISTED_EVENTS &&
      h("small", `The first ${LISTED_EVENTS} of ${listed.length}; the trace marks them all.`),
  ];
}

export function qualityTable(windows) {
  const flags = new Map();
  for (const { flags: names, hints, start_s, end_s } of windows) {
    names.forEach((name, k) =>
      flags.set(name, { name, hint: hints[k], seconds: (flags.get(name)?.seconds ?? 0) + end_s - start_s }),
    );
  }
  if (!flags.size) return empty("No part of the signal was flagged.");
  const columns = {
    Flag: (flag) => together(words(flag.name)),
    For: (flag) => duration(flag.seconds),
    "Hint for the wearer": (flag) => flag.hint,
  };
  return table("Quality flags", columns, [...flags.values()]);
}
