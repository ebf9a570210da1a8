import { all, api } from "../lib/api.js";
import { patientField } from "../lib/choosers.js";
import { h } from "../lib/dom.js";
import { moment, words } from "../lib/format.js";
import { ask, confirmFirst, field, given, showSecret } from "../lib/forms.js";
import { button, card, heading, link, pagedTable, status, together } from "../lib/parts.js";

const HUMAN_ROLES = [
  ["clinician", "Clinician: only assigned patients"],
  ["admin", "Admin: everything"],
];
const KEY_ROLES = [["device", "Device: one patient's phone"], ...HUMAN_ROLES];

const when = (iso, never) => together(iso ? moment(iso) : never);
const keyName = (key) => key.name ?? key.hint;

function usersCard() {
  const list = pagedTable({
    name: "Users",
    path: "/v1/users",
    nothing: "No users.",
    columns: {
      User: (user) => [user.username, user.name && h("small", user.name)],
      Role: (user) => words(user.role),
      State: (user) => status(user.disabled ? "disabled" : "active"),
      "Last signed in": (user) => when(user.last_sign_in_at, "Never"),
      Actions: (user) =>
        h(
          "div.row",
          button("Edit", () => edit(user), { name: `Edit ${user.username}` }),
          button("Reset password", () => reset(user)),
        ),
    },
  });
  const details = (user) => [
    field("Full name", "name", { value: user?.name }),
    field("Role", "role", { options: HUMAN_ROLES, value: user?.role }),
  ];
  const add = () =>
    ask(
      "Add a user",
      [field("Username", "username", { required: true, autocapitalize: "none" }), details()],
      "Add",
      async (values) => {
        const user = await api.post("/v1/users", given(values));
        await list.load();
        showSecret(`Password for ${user.username}`, user.password);
      },
    );
  const edit = (user) =>
    ask(
      `Edit ${user.username}`,
      [
        details(user),
        field("Disabled: cannot sign in or use keys", "disabled", { type: "checkbox", value: user.disabled }),
      ],
      "Save",
      async (values) => {
        await api.patch(`/v1/users/${user.id}`, values);
        await list.load();
      },
    );
  const reset = (user) =>
    confirmFirst(
      `Reset the password of ${user.username}`,
      "The old password stops working at once.",
      "Reset",
      async () => {
        showSecret(
          `Password for ${user.username}`,
          (await api.post(`/v1/users/${user.id}/password`)).password,
        );
      },
    );
  return [card("Users", button("Add a user", add), list.node), list];
}

function keysCard() {
  const list = pagedTable({
    name: "API keys",
    path: "/v1/keys",
    nothing: "No keys. A phone or a program needs one to call the API.",
    columns: {
      Key: (key) => [h("code", `${key.hint}…`), key.name && h("small", key.name)],
      Role: (key) =>
        key.patient_id
          ? [`${words(key.role)} of `, link(`/patients/${key.patient_id}`, "a patient")]
          : words(key.role),
      State: (key) => status(key.state),
      Expires: (key) => when(key.expires_at, "Never"),
      "Last used": (key) => when(key.last_used_at, "Never"),
      Actions: (key) =>
        h(
          "div.row",
          key.state === "active" && button("Revoke", () => revoke(key), { name: `Revoke ${keyName(key)}` }),
        ),
    },
  });
  async function add() {
    const fields = [
      field("Name", "name", { help: "What it is for. Not a patient's name." }),
      field("Role", "role", { options: KEY_ROLES }),
      await patientField("patient_id", { blank: "None", help: "A device key needs one." }),
      field("Expires", "expires_at", { type: "datetime-local" }),
    ];
    ask("Create a key", fields, "Create", async (values) => {
      const { key } = await api.post("/v1/keys", given(values));
      await list.load();
      showSecret("The new key", key);
    });
  }
  const revoke = (key) =>
    confirmFirst(`Revoke ${keyName(key)}`, "Whatever uses it is refused from now on.", "Revoke", async () => {
      await api.delete(`/v1/keys/${key.id}`);
      await list.load();
    });
  return [card("API keys", button("Create a key", add), list.node), list];
}

function assignmentsCard() {
  const remove = (assignment) => async () => {
    await api.delete(`/v1/assignments/${assignment.id}`);
    await list.load();
  };
  const list = pagedTable({
    name: "Assignments",
    path: "/v1/assignments",
    nothing: "No assignments. A clinician sees only the patients assigned here.",
    columns: {
      Clinician: (row) => row.holder,
      Patient: (row) => link(`/patients/${row.patient_id}`, row.patient_reference),
      Actions: (row) =>
        h(
          "div.row",
          button("Remove", remove(row), { name: `Remove ${row.patient_reference} from ${row.holder}` }),
        ),
    },
  });
  async function add() {
    const [users, keys] = await Promise.all([all("/v1/users"), all("/v1/keys")]);
    const holders = [
      ["", "Choose a clinician"],
      ...users
        .filter((user) => user.role === "clinician")
        .map((user) => [`user_id:${user.id}`, user.username]),
      ...keys
        .filter((key) => key.role === "clinician" && key.state === "active" && !key.user_id)
        .map((key) => [`key_id:${key.id}`, `Key ${keyName(key)}`]),
    ];
    const fields = [
      field("Clinician", "holder", { options: holders, required: true }),
      await patientField("patient_id", { required: true }),
    ];
    ask("Assign a patient", fields, "Assign", async ({ holder, patient_id }) => {
      const [kind, id] = holder.split(":");
      await api.post("/v1/assignments", { patient_id, [kind]: id });
      await list.load();
    });
  }
  return [card("Assignments", button("Assign a patient", add), list.node), list];
}

export default async function show(main) {
  const cards = [usersCard(), assignmentsCard(), keysCard()];
  main.append(heading("People and keys"), ...cards.map(([node]) => node));
  await Promise.all(cards.map(([, list]) => list.load()));
}
