// Adding or changing a patient.
import { all, api } from "./api.js";
import { loadMethods, methodOptions } from "./choosers.js";
import { isAdmin } from "./context.js";
import { h } from "./dom.js";
import { ask, field } from "./forms.js";

/** A clinician's own teams start ticked. */
async function teamFields() {
  const teams = isAdmin ? await all("/v1/teams") : (await api.get("/v1/me")).teams;
  const tick = (team) => field(team.name, `teams.${team.id}`, { type: "checkbox", value: !isAdmin });
  return (
    teams.length > 0 && h("fieldset", h("legend", "Teams that see her"), h("div.fields", teams.map(tick)))
  );
}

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
      help: "The trace is judged by gestational age.",
    }),
    field("Location (optional)", "location", {
      maxlength: 200,
      value: patient?.location,
      help: "Where to find her, such as a bed or an address.",
    }),
    field("Contact number (optional)", "contact_number", {
      type: "tel",
      value: patient?.contact_number,
      help: "Shown beside her alerts. Neither it nor her location goes into logs or notifications.",
    }),
    !patient && (await teamFields()),
    isAdmin &&
      field("Method", "method", {
        options: methodOptions(await loadMethods(), "The server's default"),
        value: patient?.method,
      }),
  ];
  let accepted = patient?.reference;

  /** Stops the first attempt to save a reference that is taken, and lets the second through. */
  async function warnIfTaken(reference) {
    if (reference === accepted) return;
    const plain = (text) => text.trim().toLowerCase();
    const namesakes = (await all("/v1/patients", { search: reference.trim() }, 500)).filter(
      (each) => each.id !== patient?.id && plain(each.reference) === plain(reference),
    );
    accepted = reference;
    if (namesakes.length)
      throw new Error(
        `This reference is already in use: ${namesakes.map((each) => each.label).join(", ")}. ` +
          "If she is someone else, press Save again.",
      );
  }

  ask(patient ? "Edit patient" : "Add a patient", fields, "Save", async ({ teams, ...values }) => {
    await warnIfTaken(values.reference);
    const team_ids = teams && Object.keys(teams).filter((id) => teams[id]);
    const saved = await (patient
      ? api.patch(`/v1/patients/${patient.id}`, values)
      : api.post("/v1/patients", { ...values, team_ids }));
    location.assign(`/patients/${saved.id}`);
  });
}
