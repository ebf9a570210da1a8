import { h } from "../lib/dom.js";
import { keepFresh } from "../lib/feedback.js";
import { field, filters } from "../lib/forms.js";
import { heading, link } from "../lib/parts.js";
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
  const list = recordingsTable({
    nothing: [
      "No recordings yet. ",
      link("/upload", "Upload one"),
      ", or pair a patient's phone on her page.",
    ],
  });
  const fields = [
    field("Status", "status", { options: STATUSES }),
    field("Signed off", "reviewed", {
      options: [
        ["", "Any"],
        [true, "Yes"],
        [false, "Not yet"],
      ],
    }),
    field("Filing", "withdrawn", {
      options: [
        ["", "In use"],
        [true, "Withdrawn"],
      ],
    }),
    field("Received from", "since", { type: "datetime-local" }),
    field("Received before", "until", { type: "datetime-local" }),
  ];
  main.append(
    heading(
      "Recordings",
      "The latest to be received come first",
      h("a.button.primary", { href: "/upload" }, "Upload a recording"),
    ),
    h("div.card", filters(fields, list.load), list.node),
  );
  await keepFresh(REFRESH_S, () => list.load());
}
