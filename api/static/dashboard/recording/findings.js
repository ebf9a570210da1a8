// What was read from the trace. The wording and the counts are the server's, as in the report.
import { h } from "../lib/dom.js";
import { capital, duration, words } from "../lib/format.js";
import { empty, table, together } from "../lib/parts.js";

const HEADLINE = [
  "median",
  "baseline",
  "variability",
  "accelerations",
  "decelerations",
  "contractions",
  "signal_loss",
];

const valueOf = ({ value, unusual }) => h(unusual ? "strong.unusual" : "span", capital(value));

/** The figures that are read first. The non-stress test is not one: it must not stand out on its own. */
export const headline = ({ summary: { findings }, pattern }) =>
  h(
    "dl.headline",
    findings
      .filter(({ key }) => HEADLINE.includes(key))
      .map((finding) =>
        h(
          "div",
          h("dt", finding.label),
          h(
            "dd",
            valueOf(finding),
            finding.key === "contractions" &&
              pattern.contraction_source === "electrical" &&
              h("small", "electrical activity"),
          ),
        ),
      ),
  );

/** All but the category, which leads the page. */
export const findingsTable = ({ findings }) =>
  table(
    "Findings",
    { Finding: ({ label }) => label, Result: (finding) => [valueOf(finding), h("small", finding.remark)] },
    findings.filter(({ key }) => key !== "category"),
  );

export function qualityTable(windows) {
  const flags = new Map();
  for (const { flags: names, hints, start_s, end_s } of windows) {
    names.forEach((name, k) =>
      flags.set(name, { name, advice: hints[k], seconds: (flags.get(name)?.seconds ?? 0) + end_s - start_s }),
    );
  }
  if (!flags.size) return empty("No part of the signal was flagged.");
  const columns = {
    Flag: (flag) => [words(flag.name), h("small", `Usual advice: “${flag.advice}”`)],
    For: (flag) => together(duration(flag.seconds)),
  };
  return table("Quality flags", columns, [...flags.values()]);
}
