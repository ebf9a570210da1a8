// A recording's analyses: running another, comparing two, and choosing the current one.
import { api } from "../lib/api.js";
import { categoryBadge } from "../lib/category.js";
import { hintFields, methodChoice, methodFieldsForAdmins } from "../lib/choosers.js";
import { h } from "../lib/dom.js";
import { refreshNow, toast } from "../lib/feedback.js";
import { moment, number, percent, sentence } from "../lib/format.js";
import { ask, field, given } from "../lib/forms.js";
import { badge, button, figures, status, table, together } from "../lib/parts.js";

export const nameOf = (analysis) => `${analysis.method} (no. ${analysis.number})`;

export async function analyseAgain(recording) {
  const mendable = recording.status === "failed" && recording.source === "file";
  const fields = [
    h("p", "The analyses so far are kept."),
    await methodFieldsForAdmins(),
    mendable && h("fieldset", h("legend", "Hints about the file"), hintFields(recording.hints)),
    recording.current_analysis_id &&
      field("Make the result current once it has succeeded", "make_current", { type: "checkbox" }),
  ];
  ask("Analyse again", fields, "Run", async (values) => {
    const request = {
      ...methodChoice(values),
      make_current: values.make_current ?? true,
      hints: mendable ? given(values.hints) : null,
    };
    await api.post(`/v1/recordings/${recording.id}/analyses`, request);
    toast("The analysis is queued.");
    refreshNow();
  });
}

export function versionTable(recording, analyses, shownId, compare) {
  const makeCurrent = (analysis) => async () => {
    await api.put(`/v1/recordings/${recording.id}/current-analysis`, { analysis_id: analysis.id });
    toast(`${nameOf(analysis)} is now the current analysis.`);
    await refreshNow();
  };
  const isCurrent = (analysis) => analysis.id === recording.current_analysis_id;
  const actions = (analysis) =>
    analysis.status === "done" && [
      analysis.id !== shownId && [
        button("Compare", () => compare(analysis)),
        h("a.button", { href: `/recordings/${recording.id}?analysis=${analysis.id}` }, "Show"),
      ],
      !isCurrent(analysis) &&
        recording.status !== "receiving" &&
        button("Make current", makeCurrent(analysis)),
    ];
  const columns = {
    Analysis: (analysis) => [
      together(nameOf(analysis)),
      " ",
      isCurrent(analysis) && badge("Current", "info"),
      " ",
      analysis.id === shownId && badge("On show"),
      analysis.algorithm_version && h("small", `Algorithm version ${analysis.algorithm_version}`),
    ],
    Started: (analysis) => together(moment(analysis.created_at)),
    Result: (analysis) => [
      analysis.status === "done" ? categoryBadge(analysis.category, true) : status(analysis.status),
      analysis.error && h("small", sentence(analysis.error)),
    ],
    "Rate shown": (analysis) => percent(analysis.summary?.coverage),
    Actions: (analysis) => h("div.row", actions(analysis)),
  };
  return table("Analyses", columns, analyses);
}

export const comparisonFigures = (other, comparison) =>
  figures([
    ["Compared with", nameOf(other), "dotted on the trace"],
    ["Beat agreement", percent(comparison.beat_agreement, 1), `${comparison.matched_beats} beats in both`],
    ["Its rate is shown", percent(comparison.new_coverage), `against ${percent(comparison.old_coverage)}`],
    ["Rate difference", number(comparison.rate_difference_bpm, "bpm", 1), "mean, where both show one"],
  ]);
