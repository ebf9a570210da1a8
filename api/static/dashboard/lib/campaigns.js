// Describing a campaign: in a form, in words, and by its progress.
import { api } from "./api.js";
import { loadMethods, methodChoice, methodFields, methodOptions, patientField } from "./choosers.js";
import { fill, h } from "./dom.js";
import { notice } from "./feedback.js";
import { count, duration, moment, percent } from "./format.js";
import { field, given, valuesOf } from "./forms.js";
import { button } from "./parts.js";

const CONDITIONS = {
  patient_id: () => "of one patient",
  since: (value) => `from ${moment(value)}`,
  until: (value) => `before ${moment(value)}`,
  within_days: (value) => `of the last ${count(value, "day")}`,
  method: (value) => `analysed by ${value}`,
  outdated: () => "with an older algorithm version",
  coverage_below: (value) => `with a rate shown under ${percent(value)} of the time`,
  failed: () => "that failed",
};

export function selectionInWords(selection) {
  const parts = Object.entries(selection)
    .filter(([, value]) => value !== null && value !== false)
    .map(([name, value]) => CONDITIONS[name](value));
  return parts.length ? `Recordings ${parts.join(", ")}` : "Every recording";
}

export function progressOf({ progress }) {
  const settled = progress.total - progress.waiting - progress.running - progress.cancelled;
  const counts = ["done", "failed", "skipped", "cancelled"]
    .filter((state) => progress[state])
    .map((state) => `${progress[state]} ${state}`);
  return [
    h("progress", { max: progress.total || 1, value: settled, "aria-label": "Progress" }),
    h("small", `${counts.join(", ") || "None done"} of ${progress.total}`),
  ];
}

export async function campaignFields(spec = { selection: {} }) {
  const { selection } = spec;
  const methods = await loadMethods();
  const conditions = [
    await patientField("selection.patient_id", { blank: "Any", value: selection.patient_id }),
    field("Analysed by", "selection.method", {
      options: methodOptions(methods, "Any method"),
      value: selection.method,
    }),
    field("From", "selection.since", { type: "datetime-local", value: selection.since }),
    field("Before", "selection.until", { type: "datetime-local", value: selection.until }),
    field("Within the last (days)", "selection.within_days", {
      type: "number",
      min: 0,
      step: "any",
      value: selection.within_days,
    }),
    field("Rate shown under (%)", "selection.coverage_below", {
      type: "number",
      min: 0,
      max: 100,
      value: selection.coverage_below && Math.round(100 * selection.coverage_below),
    }),
    field("An older algorithm version", "selection.outdated", {
      type: "checkbox",
      value: selection.outdated,
    }),
    field("Failed", "selection.failed", { type: "checkbox", value: selection.failed }),
  ];
  return [
    h("fieldset", h("legend", "Recordings that meet all of these"), h("div.fields", conditions)),
    methodFields(methods, "The server's default", spec),
    field("New results become current", "promotion", {
      options: [
        ["manual", "By hand, after comparing"],
        ["automatic", "Automatically"],
      ],
      value: spec.promotion,
    }),
  ];
}

export function campaignOf(values) {
  const { coverage_below, outdated, failed, ...rest } = values.selection;
  const selection = given({
    ...rest,
    coverage_below: coverage_below && coverage_below / 100,
    outdated: outdated || null,
    failed: failed || null,
  });
  return { name: values.name, selection, ...methodChoice(values), promotion: values.promotion };
}

/** The place for a dry run's outcome, and its button. Both go in the same form. */
export function dryRun() {
  const outcome = h("div.stack", { role: "status" });
  const run = () =>
    api.post("/v1/campaigns/dry-run", campaignOf(valuesOf(outcome.closest("form")))).then(
      (plan) => {
        const skipped = `${plan.already_done} already done and ${plan.unsuitable} unsuitable would be skipped.`;
        fill(
          outcome,
          notice(
            "info",
            `${count(plan.to_run, "recording")} (${duration(plan.duration_s)}) would be analysed by ${plan.method}. ${skipped}`,
          ),
        );
      },
      (error) => fill(outcome, notice("critical", error.message)),
    );
  return [outcome, button("Dry run", run)];
}
