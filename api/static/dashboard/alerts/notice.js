// One alert in words, and acknowledging it.
import { api } from "../lib/api.js";
import { context } from "../lib/context.js";
import { h } from "../lib/dom.js";
import { refreshNow, toast } from "../lib/feedback.js";
import { clock, duration, recent } from "../lib/format.js";
import { ask, field } from "../lib/forms.js";
import { badge, button, link, patientName, simulatedBadge, telephone } from "../lib/parts.js";

const SEVERITIES = { critical: "▲ Critical", warning: "● Warning" };

export const alertTitle = (alert) => `${SEVERITIES[alert.severity]}: ${context.alert_titles[alert.kind]}`;
export const alertBadge = (alert) => badge(alertTitle(alert), alert.severity);

/** Acknowledging changes no colour: an alert keeps its own until it has both ended and been seen. */
export const alertTone = (alert) => (alert.open && !alert.past ? alert.severity : "quiet");

/** Without the fields that move with every chunk, so that a page is not redrawn for them. */
export const steady = ({ end_s, evidence, webhook_attempts, webhook_delivered_at, ...alert }) => alert;

export function alertState(alert) {
  if (alert.past) return "Past, from an old recording";
  if (alert.source === "file") return "Found in an uploaded file";
  if (!alert.ongoing) {
    // An alert also ends when its stream closes, which says nothing of how she is.
    const over =
      (alert.recording_status ?? "receiving") === "receiving" ? "No longer seen" : "Monitoring has stopped";
    return alert.acknowledged_at ? over : `${over}, not yet acknowledged`;
  }
  return alert.sounding || !alert.silenced_until
    ? "Going on"
    : `Going on, silenced until ${clock(alert.silenced_until)}`;
}

function acknowledge(alert, patient) {
  const fields = [
    h(
      `div.notice.${alertTone(alert)}`,
      h("strong", alertTitle(alert)),
      h("p", patientName(patient), patient.location && ` · ${patient.location}`),
      h("p", alert.message),
    ),
    field("Comment (optional)", "comment", {
      maxlength: 1000,
      autocomplete: "off",
      help: alert.ongoing
        ? `What you found or did. The alert stays open while this goes on, and sounds again in ${duration(context.alert_silence_s)}.`
        : "What you found or did.",
    }),
  ];
  ask("Acknowledge this alert", fields, "Acknowledge", async ({ comment }) => {
    await api.post(`/v1/alerts/${alert.id}/acknowledge`, { comment, severity: alert.severity });
    toast(alert.ongoing ? "Silenced. The alert stays open while it goes on." : "Alert acknowledged.");
    refreshNow();
  });
}

export const acknowledgeButton = (alert, patient) =>
  (alert.sounding || !alert.acknowledged_at) && button("Acknowledge", () => acknowledge(alert, patient));

/** Alerts from old recordings call for no action at the bedside, so they may be answered together. */
export function acknowledgePastButton(alerts) {
  const waiting = alerts.filter((alert) => alert.past && !alert.acknowledged_at);
  async function acknowledgeAll() {
    for (const { id, severity } of waiting) await api.post(`/v1/alerts/${id}/acknowledge`, { severity });
    await refreshNow();
  }
  return (
    waiting.length > 1 &&
    h("div.row", button(`Acknowledge the ${waiting.length} past alerts`, acknowledgeAll))
  );
}

export const alertedPatient = ({ patient, recording_id }) => [
  link(`/recordings/${recording_id}`, patientName(patient)),
  patient.location && ` · ${patient.location}`,
];

/** The alert in full. Pass `place` where the page is hers already: it stands in for her name. */
export function alertNotice(alert, place) {
  const { patient } = alert;
  const answer = ({ at, by, comment }) =>
    h("small", `Acknowledged by ${by}, ${recent(at)}`, comment ? `: “${comment}”` : ".");
  const who = [
    alertedPatient(alert),
    patient.contact_number && [" · ", telephone(patient.contact_number)],
    simulatedBadge(patient),
  ];
  return h(
    `div.notice.alert.${alertTone(alert)}`,
    h(
      "div",
      h("p", alert.past && [badge("Past"), " "], h("strong", alertTitle(alert)), " ", place),
      !place && h("p", who),
      h("p", alert.message),
      h("small", `${alertState(alert)}. Raised ${recent(alert.created_at)}.`),
      alert.acknowledgements.map(answer),
    ),
    acknowledgeButton(alert, patient),
  );
}
