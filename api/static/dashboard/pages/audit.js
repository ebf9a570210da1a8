import { all } from "../lib/api.js";
import { patientField } from "../lib/choosers.js";
import { h } from "../lib/dom.js";
import { count, moment, UNKNOWN } from "../lib/format.js";
import { field, filters } from "../lib/forms.js";
import { badge, heading, link, pagedTable, together } from "../lib/parts.js";

function outcome({ status, method }) {
  if (status >= 400) return badge(`Refused (${status})`, "warning");
  return method === "GET" ? badge("Read") : badge("Changed", "info");
}

function patientsOf({ patient_ids: ids }) {
  if (ids.length === 1) return link(`/patients/${ids[0]}`, ids[0].slice(0, 8));
  return ids.length ? count(ids.length, "patient") : UNKNOWN;
}

export default async function show(main) {
  const list = pagedTable({
    name: "Audit log",
    path: "/v1/audit",
    nothing: "Nothing has been logged yet.",
    columns: {
      When: (entry) => together(moment(entry.created_at)),
      Who: (entry) => [entry.actor, h("small", entry.address)],
      What: (entry) => [
        entry.action,
        entry.times > 1 && ` × ${entry.times}`,
        entry.path && h("small", `${entry.method} ${entry.path}`),
      ],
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
    heading("Audit log", "Who read or changed patient data."),
    h("div.card", filters(fields, apply), list.node),
  );
  await list.load();
}
