// Adding or changing a patient.
import { api } from "./api.js";
import { loadMethods, methodOptions } from "./choosers.js";
import { ask, field } from "./forms.js";

export async function editPatient(patient) {
  const fields = [
    field("Reference", "reference", {
      required: true,
      maxlength: 200,
      value: patient?.reference,
      help: "A pseudonym, such as a study number. Never her name.",
    }),
    field("Due date", "due_date", {
      type: "date",
      value: patient?.due_date,
      help: "Accelerations are judged by gestational age.",
    }),
    field("Method", "method", {
      options: methodOptions(await loadMethods(), "The server's default"),
      value: patient?.method,
    }),
  ];
  ask(patient ? "Edit patient" : "Add a patient", fields, "Save", async (values) => {
    const saved = await (patient
      ? api.patch(`/v1/patients/${patient.id}`, values)
      : api.post("/v1/patients", values));
    location.assign(`/patients/${saved.id}`);
  });
}
