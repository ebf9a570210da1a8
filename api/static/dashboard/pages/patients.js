import { isAdmin } from "../lib/context.js";
import { h } from "../lib/dom.js";
import { day, gestation, moment, weeksToday } from "../lib/format.js";
import { field, filters } from "../lib/forms.js";
import { button, heading, pagedTable, patientLink } from "../lib/parts.js";
import { editPatient } from "../lib/patient-form.js";

export default async function show(main) {
  const list = pagedTable({
    name: "Patients",
    path: "/v1/patients",
    nothing: isAdmin
      ? "No patients yet. Add one to upload a recording for her."
      : "No patient is assigned to you. Add one, or ask an admin.",
    columns: {
      Reference: patientLink,
      "Gestation today": (row) => gestation(weeksToday(row.due_date)),
      "Due date": (row) => day(row.due_date),
      Method: (row) => row.method ?? "Default",
      Added: (row) => moment(row.created_at),
    },
  });
  main.append(
    heading(
      "Patients",
      null,
      button("Add a patient", () => editPatient(), { kind: "primary" }),
    ),
    h("div.card", filters(field("Search by reference", "search", { type: "search" }), list.load), list.node),
  );
  await list.load();
}
