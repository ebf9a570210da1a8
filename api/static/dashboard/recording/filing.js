// Putting right whose recording it is, when it was made, or that it should not be there at all.
import { api } from "../lib/api.js";
import { patientField } from "../lib/choosers.js";
import { h } from "../lib/dom.js";
import { refreshNow, toast } from "../lib/feedback.js";
import { moment } from "../lib/format.js";
import { ask, field } from "../lib/forms.js";
import { button, link } from "../lib/parts.js";
import { ZONE } from "../lib/zone.js";
import { signature } from "./notes.js";

const DONE = {
  moved: "Moved from another patient",
  retimed: "Time corrected",
  withdrawn: "Withdrawn",
  restored: "Restored",
};

function correct(recording, verb, { title, label, done, fields, kind }) {
  const reason = field("Reason (optional)", "reason", { maxlength: 4000, autocomplete: "off" });
  const submit = async (values) => {
    if (values.patient_id === recording.patient_id) throw new Error("It is filed under her already.");
    await api.post(`/v1/recordings/${recording.id}/${verb}`, values);
    toast(done);
    refreshNow();
  };
  ask(title, [fields, reason], label, submit, { kind });
}

const move = async (recording) =>
  correct(recording, "move", {
    title: `Move this recording from ${recording.patient_label}`,
    label: "Move",
    done: "Moved. It is on the worklist.",
    fields: [
      h("p", "Its notes and alerts go with it, and it must be signed off again."),
      await patientField("patient_id", { required: true }),
    ],
  });

const retime = (recording) =>
  correct(recording, "retime", {
    title: "When was it recorded?",
    label: "Save",
    done: "The time is corrected.",
    fields: field("It began", "started_at", {
      type: "datetime-local",
      required: true,
      value: recording.started_at,
      help: `In ${ZONE} time.`,
    }),
  });

const withdraw = (recording) =>
  correct(recording, "withdraw", {
    title: "Withdraw this recording",
    label: "Withdraw",
    kind: "danger",
    done: "Withdrawn.",
    fields: h(
      "p",
      "It leaves the lists, her trends and the open alerts. Nothing is deleted, and it can be restored.",
    ),
  });

const restore = (recording) =>
  correct(recording, "restore", {
    title: "Restore this recording",
    label: "Restore",
    done: "Restored.",
    fields: h("p", "It returns to the lists, her trends and the open alerts."),
  });

export const filingActions = (recording) =>
  recording.status === "receiving"
    ? h("small", "It can be moved or withdrawn once the stream has closed.")
    : [
        button("Move to another patient", () => move(recording)),
        button("Correct the time", () => retime(recording)),
        recording.withdrawn_at
          ? button("Restore", () => restore(recording))
          : button("Withdraw", () => withdraw(recording)),
      ];

export function filingWarning(recording) {
  const copies = recording.duplicates.map((copy) => [
    " ",
    link(`/recordings/${copy.id}`, `Open the one received ${moment(copy.created_at)}`),
    ".",
  ]);
  const remedy = recording.withdrawn_at
    ? button("Restore", () => restore(recording))
    : button("Withdraw this one", () => withdraw(recording));
  return (
    recording.warnings.length > 0 &&
    h("div.notice.alert.warning", h("p", recording.warnings.join(" "), copies), remedy)
  );
}

export function correctionList(corrections) {
  const entry = (correction) =>
    h(
      "li",
      h(
        "p.prose",
        correction.previous_patient_id
          ? link(`/patients/${correction.previous_patient_id}`, DONE[correction.kind])
          : DONE[correction.kind],
        correction.previous_started_at && ` from ${moment(correction.previous_started_at)}`,
        correction.reason && `: ${correction.reason}`,
      ),
      h("small", signature(correction)),
    );
  return corrections.length > 0 && h("ul.entries", corrections.map(entry));
}
