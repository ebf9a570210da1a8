import { isPaired, pair } from "../lib/account.js";
import { state } from "../lib/state.js";
import { texts } from "../texts.js";
import { bluetoothNote, button, explain, h, note } from "./parts.js";

const words = texts.pairing;
const codeIn = (pasted) => /code=([\w-]+)/.exec(pasted)?.[1] ?? pasted.trim();

/** Pairing takes a tap, so that neither a mail scanner nor the wrong browser uses the link up. */
export function pairingScreen(code, onDone) {
  const field = h("input", { id: "link", type: "text", autocomplete: "off", autocapitalize: "off" });
  async function submit() {
    if (!code && !field.value.trim()) return field.focus();
    const given = code ?? codeIn(field.value);
    await pair(given).finally(() => state.phone?.code === given && onDone());
  }
  const worded = (error) => (error.status ? words.refused : explain(error));
  const node = h(
    "div.stack",
    h("h1", words.title),
    h("p", code ? words.invited : words.uninvited),
    isPaired() && note("warning", words.replaces),
    bluetoothNote(),
    !code && h("div", h("label", { for: "link" }, words.field), field),
    button(words.button, submit, { kind: "primary", worded }),
    isPaired() && button(texts.cancel, onDone),
    !isPaired() && state.phone?.revoked && h("a.button", { href: "#history" }, texts.home.history),
    h("p.muted", texts.disclaimer),
  );
  return { node };
}
