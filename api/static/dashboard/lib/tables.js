// Lists of recordings. Each leads with the category and the worst alert.
import { alertBadge } from "../alerts/notice.js";
import { categoryBadge, differenceTitle, isConcern } from "./category.js";
import { h } from "./dom.js";
import { duration, moment, percent, recent, sentence, UNKNOWN } from "./format.js";
import { badge, dotted, link, pagedTable, simulatedBadge, status, together } from "./parts.js";

/** A list cannot tell whether a live "normal" still holds. The ward can. */
function reading(row) {
  if (row.status === "receiving" && !isConcern(row.category))
    return [status(row.status), h("small", link("/ward", "See the ward"))];
  const reason = row.error ? sentence(row.error) : row.category !== "normal" && row.category_reasons[0];
  return [
    (row.category || row.status === "done") && [categoryBadge(row.category, row.worst_alert), " "],
    row.status !== "done" && status(row.status),
    reason && h("small", reason),
  ];
}

/** When it reached the server is never passed off as when it was recorded. */
const recorded = (row) => [
  row.started_at ? together(moment(row.started_at)) : "Time not known",
  !row.started_at && h("small", `Received ${recent(row.created_at)}`),
  row.duration_s &&
    h("small", duration(row.duration_s), row.summary && `, rate shown ${percent(row.summary.coverage)}`),
];

function signOff({ review, reviewed }) {
  if (!review) return h("span.muted", "Not yet");
  return [
    categoryBadge(review.category, true),
    h("small", review.author_name ?? review.author),
    review.differences.length > 0
      ? badge(differenceTitle(review), "warning")
      : !reviewed && h("small", "To be read again"),
  ];
}

/** With `query.patient_id` there is no column for the patient. Other options are those of `pagedTable`. */
export function recordingsTable({ query = {}, ...options }) {
  const patient = (row) => [
    link(`/recordings/${row.id}`, row.patient_label),
    h(
      "small",
      dotted([row.gestation && together(`${row.gestation} weeks`), row.patient_location]),
      simulatedBadge(row),
    ),
  ];
  const open = (row) =>
    h(
      "div.row",
      h("a.button", { href: `/recordings/${row.id}` }, "Open", h("span.unseen", ` ${row.patient_label}`)),
    );
  return pagedTable({
    name: "Recordings",
    path: "/v1/recordings",
    query,
    columns: {
      ...(!query.patient_id && { Patient: patient }),
      Category: reading,
      "Worst alert": (row) => (row.worst_alert ? alertBadge(row.worst_alert) : h("span.muted", "None")),
      ...(query.patient_id && { Gestation: (row) => (row.gestation ? `${row.gestation} weeks` : UNKNOWN) }),
      Recorded: recorded,
      "Signed off": signOff,
      ...(query.patient_id && { Actions: open }),
    },
    ...options,
  });
}
