import { all } from "../lib/api.js";
import { patientField } from "../lib/choosers.js";
import { h } from "../lib/dom.js";
import { capital, count, moment, UNKNOWN } from "../lib/format.js";
import { field, filters } from "../lib/forms.js";
import { badge, heading, link, pagedTable, together } from "../lib/parts.js";

const NAMED_PATIENTS = 2;

function outcome({ status, outcome: worded }) {
  return status >= 400 ? badge(capital(worded), "warning") : capital(worded);
}

function patientsOf({ patients }) {
  const named = patients.map(({ id, label }) =>
    h("div", label ? link(`/patients/${id}`, label) : "An erased patient"),
  );
  if (named.length > NAMED_PATIENTS) return h("details", h("summary", count(named.length, "patient")), named);
  return named.length ? named : UNKNOWN;
}

export default async function show(main) {
  const list = pagedTable({
    name: "Audit log",
    path: "/v1/audit",
    query: { names: true },
    nothing: "Nothing has been logged yet.",
    columns: {
      What: (entry) => [
        entry.description,
        entry.times > 1 && h("span.muted", ` (${entry.times} times)`),
        entry.objects.length > 0 && h("small", capital(entry.objects.join(", "))),
      ],
      When: (entry) => together(moment(entry.created_at)),
      Who: (entry) => [entry.actor_name, h("small", entry.address)],
      Patient: patientsOf,
      Outcome: outcome,
    },
  });
  const users = await all("/v1/users");
  const fields = [
    await patientField("patient_id", { blank: "Any" }),
    field("User", "user_id", { options: [["", "Anyone"], ...users.map((user) => [user.id, user.username])] }),
    field("Kind", "kind", {
      options: [
        ["", "Everything"],
        ["changes", "Changes"],
        ["refused", "Refusals"],
      ],
    }),
    field("From", "since", { type: "datetime-local" }),
    field("Before", "until", { type: "datetime-local" }),
  ];
  const apply = ({ kind, ...rest }) => list.load(kind ? { ...rest, [kind]: true } : rest);
  main.append(
    heading("Audit log", "Who read or changed patient data"),
    h("div.card", filters(fields, apply), list.node),
  );
  await list.load();
}
