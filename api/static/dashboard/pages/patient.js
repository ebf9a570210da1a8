import { alertNotice, steady } from "../alerts/notice.js";
import { patientRulesCard } from "../alerts/rules.js";
import { all, api } from "../lib/api.js";
import { assignmentsCard } from "../lib/care.js";
import { context, isAdmin } from "../lib/context.js";
import { h, redraw } from "../lib/dom.js";
import { keepFresh, notice } from "../lib/feedback.js";
import { day, gestationToday } from "../lib/format.js";
import { ask, field } from "../lib/forms.js";
import { button, card, dotted, heading, link, patientName, simulatedBadge, telephone } from "../lib/parts.js";
import { editPatient } from "../lib/patient-form.js";
import { phonesCard } from "../lib/phones.js";
import { recordingsTable } from "../lib/tables.js";
import { trendCharts } from "../lib/trends.js";

const REFRESH_S = 10;
const path = `/v1/patients/${context.id}`;

function erase(patient) {
  const fields = [
    h(
      "p",
      "Her recordings, results, notes, alerts and phones' keys are erased for good. Export her data first if it must be kept.",
    ),
    field(`Type her code, ${patient.code}, to confirm`, "typed", { required: true, autocomplete: "off" }),
  ];
  const submit = async ({ typed }) => {
    if (typed.replace("#", "").trim().toUpperCase() !== patient.code)
      throw new Error("That is not her code.");
    await api.delete(`/v1/patients/${patient.id}`);
    location.assign("/patients");
  };
  ask(`Erase ${patient.label}`, fields, "Erase for good", submit, { kind: "danger" });
}

function top(patient) {
  const weeks = gestationToday(patient.due_date);
  const about = [
    weeks && `${weeks} today`,
    patient.due_date ? `Due ${day(patient.due_date)}` : "No due date",
    patient.location,
    patient.contact_number && telephone(patient.contact_number),
  ];
  const namesakes = patient.same_reference.map((id) => [" ", link(`/patients/${id}`, "See the other"), "."]);
  return [
    heading(
      [patientName(patient), simulatedBadge(patient)],
      dotted(about),
      h("a.button.primary", { href: `/upload?patient=${patient.id}` }, "Upload a recording"),
      button("Edit", () => editPatient(patient)),
      isAdmin && [
        h("a.button", { href: `${path}/export` }, "Export her data"),
        button("Erase", () => erase(patient), { kind: "danger" }),
      ],
    ),
    patient.warnings.length > 0 && notice("warning", patient.warnings.join(" "), namesakes),
    !patient.covered &&
      notice("warning", "No clinician sees her or her alerts. Assign her to a team or a clinician."),
  ];
}

export default async function show(main) {
  const patient = await api.get(path);
  const [head, alerts, trends] = [h("div.stack"), h("div.stack"), h("div.columns")];
  const recordings = recordingsTable({
    query: { patient_id: patient.id },
    size: 10,
    nothing: "No recordings yet.",
  });
  const care = isAdmin ? assignmentsCard(patient) : null;
  main.append(
    head,
    alerts,
    card("Recordings", null, recordings.node),
    phonesCard(patient),
    h("div.columns", await patientRulesCard(patient), care?.node),
    card(
      "Trends",
      null,
      trends,
      h("small", "A recording whose time is not known stands at the day it was received."),
    ),
  );

  await keepFresh(REFRESH_S, async () => {
    const [current, { points }, open] = await Promise.all([
      api.get(path),
      api.get(`${path}/trend`),
      all("/v1/alerts", { patient_id: patient.id, open: true }),
      recordings.load(),
      care?.load(),
    ]);
    const toRecording = (alert) => link(`/recordings/${alert.recording_id}`, "Open the recording");
    redraw(head, current, top);
    redraw(alerts, open.sort((a, b) => b.urgency - a.urgency).map(steady), (ranked) =>
      ranked.map((alert) => alertNotice({ ...alert, patient }, toRecording(alert))),
    );
    redraw(trends, points, trendCharts);
  });
}
