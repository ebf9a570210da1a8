import { isPaired, listRecordings, ownSessions, refreshRecordings } from "../lib/account.js";
import { saveRecording, saveUnsent } from "../lib/files.js";
import { waitingChunks } from "../lib/sender.js";
import { changed, state } from "../lib/state.js";
import { forgetSession } from "../lib/storage.js";
import { texts } from "../texts.js";
import { button, confirmFirst, h, length, moment, note, redraw, secondsIn } from "./parts.js";

const words = texts.history;

function unsentCard(session) {
  const discard = () =>
    confirmFirst(words.discardQuestion, null, words.discard, texts.cancel, () =>
      forgetSession(session).then(changed),
    );
  return h(
    "section.card.stack",
    h("h2", moment(session.startedAt)),
    note("warning", words.onPhone(length(secondsIn(session)))),
    button(words.saveUnsent, () => saveUnsent(session)),
    !(isPaired() && waitingChunks(session).length) && button(words.discard, discard),
  );
}

function recordingCard(recording) {
  const { durationS, isFile, simulated, failed, reply } = recording;
  const facts = [durationS && length(durationS), isFile && words.file, simulated && words.simulated];
  return h(
    "section.card.stack",
    h("div", h("h2", moment(recording.startedAt)), h("p.muted", facts.filter(Boolean).join(" · "))),
    failed && note("warning", words.failed),
    reply ? h("div.reply", h("h3", words.reply), h("p.written", reply)) : !failed && h("p", words.noReply),
    !isFile && durationS > 0 && button(words.save, () => saveRecording(recording)),
  );
}

export function historyScreen() {
  const [unsent, sent] = [h("div.stack"), h("div.stack")];
  let extended = null; // once she has asked for older ones

  async function showOlder({ items, cursor }) {
    const older = await listRecordings(cursor);
    extended = { items: [...items, ...older.items], cursor: older.cursor };
    update();
  }

  function update() {
    const held = ownSessions().filter((session) => session.ended && session.queue.length);
    const summary = held.map((session) => [session.id, session.queue.length, waitingChunks(session).length]);
    redraw(unsent, summary, () => held.map(unsentCard).reverse());
    const page = extended ?? (isPaired() ? state.phone.recordings : null) ?? null;
    redraw(sent, [page, state.reachable], () => [
      !state.reachable && note("warning", texts.unreachable),
      page?.items.length === 0 && h("p", words.none),
      page?.items.map(recordingCard),
      page?.cursor && button(words.older, () => showOlder(page)),
    ]);
  }

  if (isPaired()) refreshRecordings().catch(() => {});
  const back = h("a.button", { href: "#" }, texts.back);
  return { node: h("div.stack", h("h1", words.title), back, unsent, sent), update };
}
