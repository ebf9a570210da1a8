// Teams of clinicians. Every member sees the patients assigned to the team.
import { all, api } from "./api.js";
import { userName } from "./care.js";
import { h } from "./dom.js";
import { refreshNow } from "./feedback.js";
import { ask, confirmFirst, field } from "./forms.js";
import { button, card, pagedTable } from "./parts.js";

async function edit(existing) {
  const clinicians = (await all("/v1/users")).filter((user) => user.role === "clinician");
  const isMember = (id) => Boolean(existing?.members.some((member) => member.id === id));
  const tick = (user) =>
    field(userName(user), `members.${user.id}`, { type: "checkbox", value: isMember(user.id) });
  const fields = [
    field("Name", "name", { required: true, maxlength: 200, value: existing?.name }),
    h(
      "fieldset",
      h("legend", "Members"),
      h("div.fields", clinicians.length ? clinicians.map(tick) : "Add a clinician first."),
    ),
  ];
  let team = existing; // kept, so that saving again after a failure makes no second team
  ask(existing ? `Edit ${existing.name}` : "Add a team", fields, "Save", async ({ name, members = {} }) => {
    team = await (team ? api.patch(`/v1/teams/${team.id}`, { name }) : api.post("/v1/teams", { name }));
    for (const [id, wanted] of Object.entries(members))
      if (wanted !== isMember(id)) await api[wanted ? "put" : "delete"](`/v1/teams/${team.id}/members/${id}`);
    refreshNow();
  });
}

const disband = (team) =>
  confirmFirst(
    `Disband ${team.name}`,
    "Its members stop seeing its patients and their alerts, unless they are assigned in another way.",
    "Disband",
    async () => {
      await api.delete(`/v1/teams/${team.id}`);
      refreshNow();
    },
  );

export function teamsCard() {
  const { node, load } = pagedTable({
    name: "Teams",
    path: "/v1/teams",
    nothing: "No teams. Assign a patient to a team, and all of its members see her.",
    columns: {
      Team: (team) => team.name,
      Members: (team) =>
        team.members
          .map((each) => `${each.name ?? each.username}${each.disabled ? " (disabled)" : ""}`)
          .join(", ") || "None",
      Patients: (team) => String(team.n_patients),
      Actions: (team) =>
        h(
          "div.row",
          button("Edit", () => edit(team), { name: `Edit ${team.name}` }),
          button("Disband", () => disband(team), { name: `Disband ${team.name}` }),
        ),
    },
  });
  return {
    node: card(
      "Teams",
      button("Add a team", () => edit()),
      node,
    ),
    load,
  };
}
