// The bar at the top of every page. It shows and sounds open alerts and a lost connection.
import { api } from "../lib/api.js";
import { fill, h, redraw } from "../lib/dom.js";
import { onRefresh } from "../lib/feedback.js";
import { clock, count } from "../lib/format.js";
import { tell } from "../lib/forms.js";
import { button, empty, link, patientName, simulatedBadge } from "../lib/parts.js";
import { serverNow, setServerNow } from "../lib/zone.js";
import {
  acknowledgeButton,
  acknowledgePastButton,
  alertedPatient,
  alertNotice,
  alertState,
  alertTitle,
  steady,
} from "./notice.js";
import { isSoundBlocked, keepSounding } from "./sound.js";

const POLL_MS = 3000;
const TIMEOUT_MS = 8000;
const LOST_AFTER_MS = 12_000; // one failed request is not a lost connection
const SILENCE_MS = 300_000;
const FETCHED = { bar: 20, list: 200 };

const [connection, rows, extras] = [h("div", { role: "alert" }), h("div"), h("div")];
const announcement = h("p.unseen", { role: "alert" });
const fullList = h("div.stack");
const pageTitle = document.title;
const listeners = [];
let overview = { sound: null, critical: 0, warning: 0, past: 0, items: [], uncovered: [] };
let [askedAt, heardAt, silencedUntil, failing, pending] = [0, Date.now(), 0, false, 0];

/** `listener(overview)` is given each answer of /v1/alerts/open. */
export function onAlerts(listener) {
  listeners.push(listener);
  if (overview.now) listener(overview);
}

/** The most urgent alert, and the next one that sounds: a silenced alert must not hide it. */
function leading(alerts) {
  const [first, ...others] = alerts.filter((alert) => !alert.past);
  return [first, others.find((alert) => alert.sounding) ?? others[0]].filter(Boolean);
}

/** A phone has room for the second row only if it is the one that sounds. */
const alertRow = (alert, k, [first]) =>
  h(
    `div.bar.${alert.severity}.${k > 0 && (first.sounding || !alert.sounding) ? "wide-only" : ""}`,
    h(
      "p",
      h("strong", alertTitle(alert)),
      h("span", alertedPatient(alert), h("span.wide-only", simulatedBadge(alert.patient))),
      h("span.message", alert.message),
      !(alert.ongoing && alert.sounding) && h("small", alertState(alert)),
    ),
    acknowledgeButton(alert, alert.patient),
  );

function lostRow([lost, silenced]) {
  const silence = () => {
    silencedUntil = Date.now() + SILENCE_MS;
    draw();
  };
  return (
    lost &&
    h(
      "div.bar.lost",
      h(
        "p",
        h("strong", "✕ Connection lost"),
        h(
          "span",
          `Nothing new since ${clock(serverNow() - (Date.now() - heardAt))}. Alerts cannot reach you.`,
        ),
      ),
      !silenced && button("Silence", silence, { name: "Silence the lost connection for 5 minutes" }),
    )
  );
}

function showAll() {
  tell("Open alerts", fullList);
  draw();
  return poll();
}

function showUncovered() {
  const row = ({ patient, patient_id }) => h("li", link(`/patients/${patient_id}`, patientName(patient)));
  tell(
    "Monitored, but seen by no clinician",
    h("p", "Their alerts show only to admins. Open each patient, and assign her to a clinician or a team."),
    h("ul.plain", overview.uncovered.map(row)),
  );
}

function extrasRow({ critical, warning, past, uncovered, blocked }) {
  const counts = [
    critical > 0 && `${critical} critical`,
    warning > 0 && count(warning, "warning"),
    past > 0 && `${past} past`,
  ].filter(Boolean);
  const parts = [
    (critical + warning > 1 || past > 0) &&
      button(
        h(
          "span",
          "All alerts",
          h("span.narrow-only", ` (${critical + warning + past})`),
          h("span.wide-only", `: ${counts.join(", ")}`),
        ),
        showAll,
      ),
    uncovered > 0 &&
      button(`${count(uncovered, "stream")} with no clinician`, showUncovered, { kind: "warn" }),
    // Any click lets the page make sound, so this one needs no action.
    blocked && button("Sound is blocked. Turn it on", () => {}, { kind: "warn" }),
  ].filter(Boolean);
  return parts.length > 0 && h("div.bar.extras", parts);
}

function draw() {
  const { critical, warning, past, sound, uncovered } = overview;
  const alerts = overview.items.map(steady);
  const lost = failing && Date.now() - heardAt > LOST_AFTER_MS;
  const silenced = lost && Date.now() < silencedUntil;
  const loudest = alerts.find((alert) => alert.sounding);
  const unlisted = critical + warning + past - alerts.length;

  document.body.classList.toggle("disconnected", lost);
  redraw(connection, [lost, silenced], lostRow);
  redraw(rows, leading(alerts), (shown) => shown.map(alertRow));
  redraw(
    extras,
    { critical, warning, past, uncovered: uncovered.length, blocked: isSoundBlocked() },
    extrasRow,
  );
  redraw(announcement, loudest ? `${alertTitle(loudest)}, ${loudest.patient.reference}` : "", (text) => text);
  if (fullList.isConnected)
    redraw(fullList, [alerts, unlisted], () => [
      alerts.length ? alerts.map((alert) => alertNotice(alert)) : empty("No alert is open."),
      acknowledgePastButton(alerts),
      unlisted > 0 && h("small", `And ${unlisted} less urgent.`),
    ]);
  const open = critical + warning > 0 ? `${critical ? "▲" : "●"} (${critical + warning}) ` : "";
  document.title = `${lost ? "✕ " : ""}${open}${pageTitle}`;
  keepSounding(silenced ? null : lost && sound !== "critical" ? "lost" : sound);
}

async function poll() {
  const asking = (askedAt = Date.now());
  const limit = fullList.isConnected ? FETCHED.list : FETCHED.bar;
  pending += 1;
  const answer = await api.get("/v1/alerts/open", { limit }, TIMEOUT_MS).catch(() => null);
  pending -= 1;
  if (asking !== askedAt) return;
  failing = !answer;
  if (answer) {
    [overview, heardAt, silencedUntil] = [answer, Date.now(), 0];
    setServerNow(answer.now);
  }
  draw();
  if (answer) for (const listener of listeners) listener(answer);
}

function tick() {
  if (!pending && Math.abs(Date.now() - askedAt) >= POLL_MS) poll();
  draw();
}

export function startAlertBar() {
  fill(document.getElementById("alert-bar"), connection, rows, extras, announcement);
  const ticker = new Worker(new URL("ticker.js", import.meta.url));
  ticker.onmessage = tick;
  ticker.onerror = () => setInterval(tick, 1000);
  // Browsers do not put a tab to sleep while it holds a lock.
  navigator.locks?.request("alert-bar", { mode: "shared" }, () => new Promise(() => {}));
  onRefresh(poll);
  return poll();
}
