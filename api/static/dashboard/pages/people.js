import { api, withPatients } from "../lib/api.js";
import { assignmentsCard, keyName } from "../lib/care.js";
import { patientField } from "../lib/choosers.js";
import { h } from "../lib/dom.js";
import { onRefresh } from "../lib/feedback.js";
import { moment, words } from "../lib/format.js";
import { ask, confirmFirst, field, given, showSecret } from "../lib/forms.js";
import { button, card, heading, pagedTable, patientLink, status, together } from "../lib/parts.js";
import { teamsCard } from "../lib/teams.js";

const HUMAN_ROLES = [
  ["clinician", "Clinician: her own and her teams' patients"],
  ["admin", "Admin: everything"],
];
const KEY_USES = {
  device: "A patient's phone",
  clinician: "A program that sees assigned patients",
  admin: "A program with full access",
};

const when = (iso, never) => together(iso ? moment(iso) : never);

function usersCard() {
  const list = pagedTable({
    name: "Users",
    path: "/v1/users",
    nothing: "No users.",
    columns: {
      User: (user) => [user.username, user.name && h("small", user.name)],
      Role: (user) => [words(user.role), user.sso_subject && h("small", "Single sign-on")],
      State: (user) => status(user.disabled ? "disabled" : "active"),
      "Last signed in": (user) => when(user.last_sign_in_at, "Never"),
      Actions: (user) =>
        h(
          "div.row",
          button("Edit", () => edit(user), { name: `Edit ${user.username}` }),
          button("Reset password", () => reset(user), { name: `Reset password of ${user.username}` }),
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
        field("Identifier at the single sign-on provider (optional)", "sso_subject", {
          value: user.sso_subject,
          help: "Her “sub”. It links this account to her sign-in there.",
        }),
        field("Disabled: cannot sign in or use keys", "disabled", { type: "checkbox", value: user.disabled }),
      ],
      "Save",
      async ({ sso_subject, ...values }) => {
        await api.patch(`/v1/users/${user.id}`, {
          ...values,
          ...(sso_subject !== user.sso_subject && { sso_subject }),
        });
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
  return { node: card("Users", button("Add a user", add), list.node), load: list.load };
}

function keysCard() {
  const list = pagedTable({
    name: "Keys",
    enrich: withPatients,
    size: 10,
    path: "/v1/keys",
    nothing: "No keys. A phone or a program needs one to call the API.",
    columns: {
      "Used by": (key) => (key.patient ? ["The phone of ", patientLink(key.patient)] : KEY_USES[key.role]),
      Name: (key) => [key.name ?? "Unnamed", h("small", "Begins ", h("code", key.hint))],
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
      field("Used by", "role", { options: Object.entries(KEY_USES) }),
      await patientField("patient_id", {
        blank: "None",
        help: "A phone's key needs one. Pairing it on her page is easier.",
      }),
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
  return {
    node: card("Keys for phones and programs", button("Create a key", add), list.node),
    load: list.load,
  };
}

export default async function show(main) {
  const cards = [usersCard(), teamsCard(), assignmentsCard(), keysCard()];
  const load = () => Promise.all(cards.map((each) => each.load()));
  main.append(heading("People and keys"), ...cards.map((each) => each.node));
  onRefresh(load);
  await load();
}
