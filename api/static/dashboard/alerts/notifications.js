// The contacts to whom alerts are sent, what became of the latest messages, and a test.
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { notice, toast } from "../lib/feedback.js";
import { clock, count, moment, sentence, words } from "../lib/format.js";
import { badge, button, card, pagedTable, together } from "../lib/parts.js";

function delivery({ delivered_at, due_at, attempts, error }) {
  if (delivered_at)
    return [badge("Delivered", "good"), h("small", `Its server took it at ${clock(delivered_at)}.`)];
  const why = error && h("small", sentence(error));
  if (due_at) return [attempts && error ? badge("Trying again", "warning") : badge("Waiting"), why];
  return [error ? badge("Failed", "critical") : badge("Not sent"), why];
}

export async function notificationsCard() {
  const { items: contacts } = await api.get("/v1/notifications/contacts");
  const { node, load } = pagedTable({
    name: "Notifications",
    path: "/v1/notifications",
    size: 5,
    nothing: "Nothing has been sent yet.",
    columns: {
      Contact: (row) => row.contact,
      About: (row) => (row.alert_id ? `${words(row.severity)} alert` : "Test"),
      Queued: (row) => together(moment(row.created_at)),
      Outcome: delivery,
    },
  });
  async function sendTest() {
    const { items } = await api.post("/v1/notifications/test");
    toast(`A test is on its way to ${count(items.length, "contact")}.`);
    await load({});
  }
  const body = contacts.length
    ? [
        h(
          "p",
          `Tried in this order: ${contacts.map(({ name, scheme }) => `${name} (${scheme})`).join(", ")}.`,
        ),
        node,
      ]
    : notice(
        "warning",
        "No contact is set up, so no e-mail, SMS or page is sent for an alert. Set ",
        h("code", "FECG_NOTIFY_CONTACTS"),
        " on the server.",
      );
  return { node: card("Notifications", contacts.length > 0 && button("Send a test", sendTest), body), load };
}
