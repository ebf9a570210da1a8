// A patient's phones: pairing one, when each last sent, and revoking.
import { api } from "./api.js";
import { h, redraw } from "./dom.js";
import { keepFresh, notice, toast } from "./feedback.js";
import { UNKNOWN, count, moment, number } from "./format.js";
import { confirmFirst, tell } from "./forms.js";
import { badge, button, card, empty, status, table } from "./parts.js";

const REFRESH_S = 10;
const LOW_BATTERY_PERCENT = 20;

function level(label, percent) {
  if (percent == null) return null;
  const text = `${label} ${number(percent, "%")}`;
  return h("div", percent <= LOW_BATTERY_PERCENT ? badge(`${text}, low`, "warning") : text);
}

function batteries({ battery }) {
  const levels = [level("Phone", battery?.phone_percent), level("Patch", battery?.patch_percent)];
  return levels.some(Boolean) ? h("div", levels, h("small", `at ${moment(battery.reported_at)}`)) : UNKNOWN;
}

function showInvitation(patient, { url, qr_code, expires_at, warnings }) {
  const copied = h("span", { role: "status" });
  const copy = () =>
    Promise.resolve()
      .then(() => navigator.clipboard.writeText(url))
      .then(
        () => (copied.textContent = "Copied."),
        () => (copied.textContent = "Select the link to copy it."),
      );
  tell(
    `Pair a phone for ${patient.label ?? patient.reference}`,
    warnings.map((warning) => notice("warning", warning)),
    h("p", "She scans this with her phone's camera, or opens the link in Chrome."),
    h("p", h("img", { src: qr_code, alt: "QR code of the link below" })),
    h("code.secret", url),
    h("div.row", button("Copy the link", copy), copied),
    h(
      "p.muted",
      `It works once, until ${moment(expires_at)}. Whoever uses it can send and read her recordings.`,
    ),
  );
}

/** A card that loads itself and keeps itself up to date. */
export function phonesCard(patient) {
  const path = `/v1/patients/${patient.id}`;
  const body = h("div.stack");
  const nameOf = (phone) => phone.name ?? "Unnamed phone";

  async function pair() {
    showInvitation(patient, await api.post(`${path}/invitations`));
    await load();
  }

  async function cancelLinks() {
    await api.delete(`${path}/invitations`);
    toast("The unused links are cancelled.");
    await load();
  }

  const revoke = (phone) =>
    confirmFirst(
      `Revoke ${nameOf(phone)}?`,
      "It stops sending at once, even during a recording. What it has sent is kept.",
      "Revoke",
      () => api.delete(`${path}/phones/${phone.id}`).then(load),
    );

  const columns = {
    Phone: nameOf,
    State: (phone) => status(phone.state),
    Paired: (phone) => moment(phone.created_at),
    "Last sent": (phone) => (phone.last_sent_at ? moment(phone.last_sent_at) : "Never"),
    Battery: batteries,
    Actions: (phone) =>
      phone.state === "active" && button("Revoke", () => revoke(phone), { name: `Revoke ${nameOf(phone)}` }),
  };

  async function load() {
    redraw(body, await api.get(`${path}/phones`), ({ items, unused_invitations: unused }) => [
      items.length ? table("Paired phones", columns, items) : empty("No phone is paired."),
      unused.length > 0 &&
        h(
          "div.row",
          h("span.muted", `${count(unused.length, "unused link")}, valid until ${moment(unused.at(-1))}.`),
          button("Cancel unused links", cancelLinks),
        ),
    ]);
  }

  keepFresh(REFRESH_S, load);
  return card("Phones", button("Pair a phone", pair), body);
}
