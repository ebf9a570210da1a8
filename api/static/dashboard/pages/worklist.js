import { fill, h } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { count } from "../lib/format.js";
import { heading } from "../lib/parts.js";
import { recordingsTable } from "../lib/tables.js";

const REFRESH_S = 10;

export default async function show(main) {
  const summary = h("span");
  const list = recordingsTable({
    name: "Worklist",
    query: { reviewed: false },
    nothing: "No recording of your patients is waiting to be read.",
    turns: ["Previous", "Next"],
    onPage: ({ total }) =>
      fill(summary, `${count(total, "recording")} to sign off, the worst and oldest first`),
  });
  main.append(heading("Worklist", summary), h("div.card", list.node));
  await keepFresh(REFRESH_S, () => list.load());
}
