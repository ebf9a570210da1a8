import { api } from "../lib/api.js";
import { context } from "../lib/context.js";
import { h } from "../lib/dom.js";
import { notice, toast } from "../lib/feedback.js";
import { field, form } from "../lib/forms.js";

export default async function show(main) {
  const me = await api.get("/v1/me");
  const nudge = h(
    "div.stack",
    me.user?.temporary_password &&
      notice("warning", "Your password was made for you. Please choose your own."),
  );
  const fields = [
    field("Current password", "current_password", {
      type: "password",
      required: true,
      autocomplete: "current-password",
    }),
    field("New password", "new_password", {
      type: "password",
      required: true,
      minlength: 12,
      autocomplete: "new-password",
      help: "At least 12 characters.",
    }),
  ];
  const change = async (values, node) => {
    context.csrf_token = (await api.put("/v1/me/password", values)).csrf_token;
    node.reset();
    nudge.remove();
    toast("Password changed.");
  };
  main.append(
    h(
      "section.card.narrow",
      h("h1", "Your account"),
      h("p.muted", `Signed in as ${me.label}, with the role ${me.role}.`),
      me.teams.length > 0 && h("p", `Your teams: ${me.teams.map((team) => team.name).join(", ")}.`),
      me.user?.has_password
        ? [nudge, form(fields, "Change password", change)]
        : h("p", "You sign in through your organisation, and have no password here."),
    ),
  );
}
