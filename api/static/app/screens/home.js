import { ownSessions, refreshRecordings } from "../lib/account.js";
import { hasBluetooth } from "../lib/bluetooth.js";
import { readTitle, sendFiles } from "../lib/files.js";
import { connectPatch, startSimulation } from "../lib/recording.js";
import { state } from "../lib/state.js";
import { texts } from "../texts.js";
import { bluetoothNote, button, fill, h, length, note, redraw, replyCard, secondsIn } from "./parts.js";

const words = texts.home;

function fileSender() {
  const outcome = h("div", { role: "status" });
  const input = h("input", { type: "file", multiple: true, hidden: true });
  input.addEventListener("change", async () => {
    const files = [...input.files];
    input.value = "";
    if (!files.length) return;
    try {
      const { simulated, startedAt } = await readTitle(files[0]);
      if (simulated && !state.phone.profile.simulated)
        return fill(outcome, note("warning", words.simulatedFile));
      fill(outcome, note("", words.uploading));
      await sendFiles(files, startedAt);
      fill(outcome, note("", words.uploaded));
      refreshRecordings().catch(() => {});
    } catch (error) {
      fill(outcome, note("warning", error.status ? words.uploadRefused(error.message) : texts.unreachable));
    }
  });
  return [button(words.upload, () => input.click()), input, outcome];
}

export function homeScreen() {
  const { profile } = state.phone;
  const [unsent, reply] = [h("div", { role: "status" }), h("div")];
  const node = h(
    "div.stack",
    h("h1", texts.title),
    unsent,
    reply,
    bluetoothNote() ??
      h(
        "section.card.stack",
        h("h2", words.title),
        h(
          "ol",
          words.steps.map((step) => h("li", step)),
        ),
        button(words.connect, connectPatch, { kind: "primary", worded: () => words.cannotConnect }),
      ),
    h("a.button", { href: "#history" }, words.history),
    h(
      "details",
      { open: profile.simulated || !hasBluetooth() },
      h("summary", words.more),
      h(
        "div.stack",
        button(words.simulate, () => startSimulation("usual")),
        // It sounds the ward's alarm and pages staff, so a real patient is not offered it.
        profile.simulated && button(words.simulateSlow, () => startSimulation("bradycardia")),
        fileSender(),
      ),
    ),
    h("p.muted", words.code(profile.patient_code), " ", texts.disclaimer),
  );

  function update() {
    const unsentS = ownSessions().reduce((sum, session) => sum + secondsIn(session), 0);
    redraw(unsent, unsentS > 0 && length(unsentS), (text) => text && note("warning", words.unsent(text)));
    const answered = state.phone.recordings?.items.find((recording) => recording.reply);
    redraw(reply, answered ?? null, () => answered && replyCard(answered));
  }
  return { node, update };
}
