// The top of a recording's page: whose it is, when it was made, its actions, and how its analysis stands.
import { withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { notice } from "../lib/feedback.js";
import { duration, moment, sentence } from "../lib/format.js";
import { button, dotted, heading, link, patientLink, status, telephone, together } from "../lib/parts.js";
import { showExports } from "./about.js";
import { path } from "./state.js";

const PRINTED_SPEEDS = [1, 2, 3];

export function standing(recording, shown) {
  if (shown && shown.id !== recording.current_analysis_id)
    return notice(
      "warning",
      "This is not the current analysis. ",
      link(location.pathname, "Show the current one"),
      ".",
    );
  if (recording.status === "failed")
    return notice("critical", `The analysis failed. ${sentence(recording.error)}`);
  return (
    ["queued", "processing"].includes(recording.status) &&
    notice("info", "The recording is stored and is being analysed. This page updates by itself.")
  );
}

export function facts({ recording, patient }) {
  const when = recording.started_at
    ? `${recording.status === "receiving" ? "Since" : "Recorded"} ${moment(recording.started_at)}`
    : `Start time not given; received ${moment(recording.created_at)}`;
  return dotted([
    when,
    recording.duration_s && duration(recording.duration_s),
    recording.gestation && together(`${recording.gestation} weeks`),
    patient.location,
    patient.contact_number && telephone(patient.contact_number),
  ]);
}

/** `speed()` is the paper speed on the screen, which the report takes if it can. */
export function pageHeading({ recording, patient, shown }, subtitle, { speed, sign }) {
  const report = h(
    "a.button",
    { href: withQuery(`${path}/report`, { analysis_id: shown?.id }) },
    "Report (PDF)",
  );
  report.addEventListener("click", () => {
    const cm_per_min = PRINTED_SPEEDS.find((each) => each === speed());
    report.href = withQuery(`${path}/report`, { analysis_id: shown.id, cm_per_min });
  });
  return heading(
    [
      patientLink({ ...patient, simulated: recording.simulated }),
      " ",
      recording.status !== "done" && status(recording.status),
    ],
    subtitle,
    recording.reviewed && h("a.button.primary", { href: "/worklist" }, "Back to the worklist"),
    (shown || recording.status === "failed") &&
      button(recording.review ? "Sign off again" : "Sign off", sign, {
        kind: recording.reviewed ? "" : "primary",
      }),
    shown && [report, button("Export", () => showExports(path, shown.id))],
  );
}
