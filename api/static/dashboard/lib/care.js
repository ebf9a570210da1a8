// Who sees whom: assignments of patients to clinicians, teams and keys. For admins.
import { all, api, withPatients } from "./api.js";
import { patientField } from "./choosers.js";
import { h } from "./dom.js";
import { refreshNow } from "./feedback.js";
import { ask, field } from "./forms.js";
import { button, card, pagedTable, patientLink } from "./parts.js";

export const userName = ({ name, username }) => (name ? `${name} (${username})` : username);
export const keyName = (key) => key.name ?? key.hint;

async function holderField() {
  const [teams, users, keys] = await Promise.all([
    all("/v1/teams"),
    all("/v1/users"),
    all("/v1/keys", { role: "clinician" }),
  ]);
  const options = [
    ["", "Choose one"],
    ...teams.map((team) => [`team_id:${team.id}`, `Team: ${team.name}`]),
    ...users
      .filter((user) => user.role === "clinician" && !user.disabled)
      .map((user) => [`user_id:${user.id}`, userName(user)]),
    ...keys
      .filter((key) => key.state === "active" && !key.user_id)
      .map((key) => [`key_id:${key.id}`, `Program: ${keyName(key)}`]),
  ];
  return field("Team or clinician", "holder", { options, required: true });
}

async function assign(patient) {
  const fields = [await holderField(), !patient && (await patientField("patient_id", { required: true }))];
  ask(`Assign ${patient?.label ?? "a patient"}`, fields, "Assign", async ({ holder, patient_id }) => {
    const [kind, id] = holder.split(":");
    await api.post("/v1/assignments", { patient_id: patient?.id ?? patient_id, [kind]: id });
    refreshNow();
  });
}

/** Every assignment, or those of one patient, as `{ node, load }`. */
export function assignmentsCard(patient) {
  const remove = (assignment) => async () => {
    await api.delete(`/v1/assignments/${assignment.id}`);
    await refreshNow();
  };
  const { node, load } = pagedTable({
    name: "Assignments",
    path: "/v1/assignments",
    query: { patient_id: patient?.id },
    enrich: withPatients,
    size: 10,
    nothing: "No assignments. A clinician sees only the patients assigned to her or to her teams.",
    columns: {
      ...(!patient && { Patient: (row) => patientLink(row.patient) }),
      "Seen by": (row) => [
        row.holder,
        h("small", row.team_id ? "Team" : row.user_id ? "Clinician" : "Program"),
      ],
      Actions: (row) =>
        h(
          "div.row",
          button("Remove", remove(row), { name: `Remove ${row.patient.label} from ${row.holder}` }),
        ),
    },
  });
  const add = button(patient ? "Assign her" : "Assign a patient", () => assign(patient));
  return { node: card(patient ? "Who sees her" : "Assignments", add, node), load };
}
