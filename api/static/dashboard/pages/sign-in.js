import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { field, form } from "../lib/forms.js";

/** Only a page of this site, so that a link cannot send someone elsewhere once she has signed in. */
function destination() {
  const wanted = new URLSearchParams(location.search).get("next") ?? "";
  return /^(\/[\w-]+)+$/.test(wanted) ? wanted : "/ward";
}

export default function show(main) {
  const fields = [
    field("Username", "username", { required: true, autocomplete: "username", autocapitalize: "none" }),
    field("Password", "password", { required: true, type: "password", autocomplete: "current-password" }),
  ];
  const signIn = async (values) => {
    await api.post("/v1/session", values);
    location.assign(destination());
  };
  const help = [
    "The first start printed a password for admin. To get a new one, run ",
    h("code", "fecg users reset-password admin"),
    " on the server.",
  ];
  main.append(
    h("section.card.narrow", h("h1", "Sign in"), form(fields, "Sign in", signIn), h("small", help)),
  );
  main.querySelector("input").focus();
}
