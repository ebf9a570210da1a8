import { isAdmin } from "../lib/context.js";
import { h } from "../lib/dom.js";
import { day, gestationToday, UNKNOWN } from "../lib/format.js";
import { field, filters } from "../lib/forms.js";
import { badge, button, heading, pagedTable, patientLink, telephone } from "../lib/parts.js";
import { editPatient } from "../lib/patient-form.js";

export default async function show(main) {
  const list = pagedTable({
    name: "Patients",
    path: "/v1/patients",
    nothing: isAdmin
      ? "No patients yet. Add one to upload a recording for her."
      : "No patient is assigned to you. Add one, or ask an admin.",
    columns: {
      Patient: (row) => [
        patientLink(row),
        row.same_reference.length > 0 && [" ", badge("Same reference as another", "warning")],
        !row.covered && [" ", badge("No clinician", "warning")],
      ],
      "Gestation today": (row) => gestationToday(row.due_date) ?? UNKNOWN,
      "Due date": (row) => day(row.due_date),
      Location: (row) => row.location ?? UNKNOWN,
      "Contact number": (row) => (row.contact_number ? telephone(row.contact_number) : UNKNOWN),
    },
  });
  const fields = [
    field("Search by reference or code", "search", { type: "search" }),
    isAdmin &&
      field("Seen by a clinician", "covered", {
        options: [
          ["", "Any"],
          [false, "By none"],
        ],
      }),
  ];
  main.append(
    heading(
      "Patients",
      null,
      button("Add a patient", () => editPatient(), { kind: "primary" }),
    ),
    h("div.card", filters(fields, list.load), list.node),
  );
  await list.load();
}
