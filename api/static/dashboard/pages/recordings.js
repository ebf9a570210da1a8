import { h } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { field, filters } from "../lib/forms.js";
import { heading } from "../lib/parts.js";
import { recordingsTable } from "../lib/tables.js";

const REFRESH_S = 10;
const STATUSES = [
  ["", "Any"],
  ["receiving", "Live"],
  ["queued", "Queued"],
  ["processing", "Processing"],
  ["done", "Done"],
  ["failed", "Failed"],
];

export default async function show(main) {
  const list = recordingsTable();
  const fields = [
    field("Status", "status", { options: STATUSES }),
    field("Arrived from", "since", { type: "datetime-local" }),
    field("Arrived before", "until", { type: "datetime-local" }),
  ];
  main.append(
    heading(
      "Recordings",
      "Newest arrivals first.",
      h("a.button.primary", { href: "/upload" }, "Upload a recording"),
    ),
    h("div.card", filters(fields, list.load), list.node),
  );
  await keepFresh(REFRESH_S, () => list.load());
}
