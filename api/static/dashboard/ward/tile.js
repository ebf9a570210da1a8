// One live stream on the ward.
import { acknowledgeButton, alertState, alertTitle, alertTone, steady } from "../alerts/notice.js";
import { categoryBadge, categoryTone, gravest, isConcern } from "../lib/category.js";
import { fill, h, redraw } from "../lib/dom.js";
import { contractionsCaption } from "../lib/format.js";
import { link, patientName, simulatedBadge, telephone } from "../lib/parts.js";
import { adviceOf, caveats, currentRate, isContradicted, qualityAndAge } from "./reading.js";
import { strip } from "./strip.js";

const STRIP_STEP_S = 3; // the strip moves a pixel a second; redrawing hundreds that often is wasted

const alertLine = (alert, patient) =>
  h(
    `div.notice.alert.${alertTone(alert)}`,
    h("strong", alertTitle(alert)),
    h("small", alertState(alert)),
    acknowledgeButton(alert, patient),
  );

/** `show(stream)` redraws each part only when it changes, so that a link stays put while it is clicked. */
export function tile() {
  const [head, alerts, rate, picture, signal, foot] = [
    "head",
    "stack",
    "spread",
    "strip",
    "spread",
    "foot",
  ].map((kind) => h(`div.${kind}`));
  const node = h("article", head, alerts, rate, picture, signal, foot);

  function show(stream) {
    const { category, location, simulated, contact_number, covered, worst_alert } = stream;
    const patient = { reference: stream.patient_reference, code: stream.patient_code, location, simulated };
    const contradicted = isContradicted(stream);
    const tone = gravest(worst_alert?.severity, categoryTone(category));
    node.className = `card tile ${tone} ${stream.stale ? "stale" : ""}`;

    redraw(head, [patient, category, contradicted], () => [
      h("h3", link(`/recordings/${stream.id}`, patientName(patient))),
      categoryBadge(category, contradicted),
      h("small", location, simulatedBadge(patient)),
    ]);
    redraw(alerts, stream.open_alerts.map(steady), (open) => open.map((alert) => alertLine(alert, patient)));
    fill(rate, currentRate(stream));
    redraw(picture, [stream.latest?.at_s, Math.floor(stream.age_s / STRIP_STEP_S)], () => [
      strip(stream),
      h("small", stream.uterine?.source ? stream.uterine.label : contractionsCaption(stream.uterine)),
    ]);
    fill(signal, qualityAndAge(stream));
    const said = [...stream.category_reasons.slice(0, isConcern(category) ? 1 : 0), ...caveats(stream)];
    const [advice, callable] = [adviceOf(stream), (tone || stream.stale) && contact_number];
    redraw(foot, [said, advice, callable, covered], () => [
      said.map((text) => h("p", text)),
      advice && h("small.told", { title: advice.text }, `${advice.heading}: “${advice.text}”`),
      callable && h("small", "Call her on ", telephone(contact_number)),
      !covered && h("small", link(`/patients/${stream.patient_id}`, "No clinician sees her")),
    ]);
  }
  return { node, show };
}
