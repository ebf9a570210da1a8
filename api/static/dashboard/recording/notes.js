// Notes on a recording. None is ever edited: a correction is a new note that supersedes the old.
import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { refreshNow } from "../lib/feedback.js";
import { recent } from "../lib/format.js";
import { ask, field } from "../lib/forms.js";
import { badge, button } from "../lib/parts.js";
import { timeAt } from "./timeline.js";

export const signature = (entry) => `${entry.author_name ?? entry.author}, ${recent(entry.created_at)}`;

/** With `at_s` it is about that moment; with `earlier` it corrects that note. */
export function writeNote(path, { at_s, earlier } = {}) {
  const title = earlier ? "Correct a note" : at_s == null ? "Add a note" : `Note at ${timeAt(at_s, true)}`;
  const text = field("Note", "text", {
    type: "textarea",
    required: true,
    value: earlier?.text,
    help: earlier
      ? "The earlier note is kept, marked as superseded."
      : "It prints in the report. It can be corrected later, but not removed.",
  });
  ask(title, text, "Save the note", async (values) => {
    await api.post(`${path}/notes`, { ...values, at_s, supersedes: earlier?.id });
    refreshNow();
  });
}

export function noteList(path, { items, marks }, goTo) {
  const moment = (at_s) =>
    button(timeAt(at_s, true), () => goTo({ start_s: at_s, end_s: at_s }), {
      kind: "inline",
      name: `Show ${timeAt(at_s, true)} on the trace`,
    });
  const entry = (note) =>
    h(
      `li.${note.superseded_by ? "superseded" : ""}`,
      h("p.prose", note.text),
      h(
        "div.spread",
        h("small", signature(note)),
        h(
          "div.row",
          note.at_s != null && moment(note.at_s),
          note.superseded_by
            ? badge("Superseded")
            : button("Correct", () => writeNote(path, { at_s: note.at_s, earlier: note }), { kind: "small" }),
        ),
      ),
    );
  return [
    items.length
      ? h("ul.entries", items.map(entry))
      : h("p.muted", "No notes. For one at a moment, click the trace first."),
    marks.length > 0 &&
      h(
        "details",
        h("summary", "When she felt the baby move"),
        h(
          "div.row",
          marks.map((mark) => moment(mark.at_s)),
        ),
      ),
  ];
}
