// Alerts, as every page shows them.
import { api } from "./api.js";
import { h } from "./dom.js";
import { toast } from "./feedback.js";
import { moment, offset, words } from "./format.js";
import { button, link, simulatedBadge } from "./parts.js";

export const isCritical = (alert) => alert.severity === "critical";

/** An alert that carries its `patient` links to its recording. */
export function alertNotice(alert, refresh) {
  const acknowledge = async () => {
    await api.post(`/v1/alerts/${alert.id}/acknowledge`);
    toast("Alert acknowledged.");
    await refresh();
  };
  const { patient } = alert;
  const seen =
    alert.acknowledged_at && ` Acknowledged by ${alert.acknowledged_by}, ${moment(alert.acknowledged_at)}.`;
  return h(
    `div.notice.spread.${seen ? "info" : alert.severity}`,
    h(
      "div",
      h("strong", `${isCritical(alert) ? "▲ Critical" : "● Warning"}: ${words(alert.kind)}`),
      patient && [
        " · ",
        link(`/recordings/${alert.recording_id}`, patient.reference),
        simulatedBadge(patient),
      ],
      h(
        "p",
        `${alert.message} From ${offset(alert.start_s)} into the recording; raised ${moment(alert.created_at)}.`,
        seen,
      ),
    ),
    !seen && button("Acknowledge", acknowledge),
  );
}
