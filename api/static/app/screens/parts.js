// The pieces that screens are made of. A screen is { node, update }, and `update` runs on every change.
import { fill, h, redraw } from "../../dashboard/lib/dom.js";
import { hasBluetooth } from "../lib/bluetooth.js";
import { Refusal } from "../lib/server.js";
import { LANGUAGE, texts } from "../texts.js";

export { fill, h, redraw };

export const length = (s) => (s < 60 ? texts.seconds(Math.round(s)) : texts.minutes(Math.floor(s / 60)));
export const moment = (ms) =>
  new Date(ms).toLocaleString(navigator.language.startsWith(LANGUAGE) ? navigator.language : LANGUAGE, {
    dateStyle: "medium",
    timeStyle: "short",
  });
export const secondsIn = (session) =>
  session.queue.reduce((sum, { start, stop }) => sum + stop - start, 0) / session.format.fs;

export const note = (tone, ...children) => h(`p.note.${tone}`, children);
export const explain = (error) => (error instanceof Refusal ? error.message : texts.unreachable);

/** Ignores taps while its `action` runs. If that fails, the sentence from `worded` appears below it. */
export function button(label, action, { kind = "", worded = explain } = {}) {
  const trouble = h("div", { role: "alert" });
  const node = h(`button.${kind}`, { type: "button" }, label);
  node.addEventListener("click", async () => {
    if (node.ariaDisabled) return;
    node.ariaDisabled = "true";
    fill(trouble);
    try {
      await action();
    } catch (error) {
      fill(trouble, note("warning", worded(error)));
    } finally {
      node.ariaDisabled = null;
    }
  });
  return h("div.action", node, trouble);
}

/** Asks before `action`. The safe answer has the focus, and is nearest to her thumb. */
export function confirmFirst(question, detail, yes, no, action) {
  const dialog = h("dialog", { "aria-label": question, onclose: () => dialog.remove() });
  const refuse = h("button.primary", { type: "button", autofocus: true, onclick: () => dialog.close() }, no);
  const agree = button(yes, () => Promise.resolve(action()).then(() => dialog.close()));
  document.body.append(
    fill(dialog, h("div.stack", h("h2", question), detail && h("p", detail), agree, refuse)),
  );
  dialog.showModal();
}

export const callLink = (phone, label, kind = "") =>
  phone && h(`a.button.${kind}`, { href: `tel:${phone.replace("(0)", "").replace(/[^+\d]/g, "")}` }, label);

export function bluetoothNote() {
  if (hasBluetooth()) return null;
  return note("warning", texts.noBluetooth[navigator.vendor.startsWith("Apple") ? "safari" : "other"]);
}

export const replyCard = ({ reply, startedAt }) =>
  h(
    "section.card.reply",
    h("h2", texts.history.reply),
    h("p.written", reply),
    h("p.muted", texts.history.replyAbout(moment(startedAt))),
  );
