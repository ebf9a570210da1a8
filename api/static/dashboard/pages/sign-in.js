import { keepSounding } from "../alerts/sound.js";
import { api, withQuery } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { notice } from "../lib/feedback.js";
import { field, form } from "../lib/forms.js";

const query = new URLSearchParams(location.search);

/** Only a page of this site, so that a link cannot send someone elsewhere once she has signed in. */
function destination() {
  const wanted = query.get("next") ?? "";
  return /^(\/[\w-]+)+$/.test(wanted) ? wanted : "/ward";
}

/** A ward screen whose sign-in has run out must not fall silent: it sounds until someone touches it. */
function signedOutNotice() {
  const timer = setInterval(() => keepSounding("lost"), 1000);
  for (const type of ["pointerdown", "keydown"]) document.addEventListener(type, () => clearInterval(timer));
  return notice("critical", "You have been signed out. No alert shows here until you sign in again.");
}

export default async function show(main) {
  const ended = query.has("ended") && signedOutNotice();
  const sso = await api.get("/v1/sso").catch(() => ({})); // passwords must work whatever this answers
  const single = sso.url && [
    h("a.button.primary", { href: withQuery(sso.url, { next: destination() }) }, `Sign in with ${sso.name}`),
    h("p.muted", "Or with a password:"),
  ];
  const fields = [
    field("Username", "username", { required: true, autocomplete: "username", autocapitalize: "none" }),
    field("Password", "password", { required: true, type: "password", autocomplete: "current-password" }),
  ];
  const signIn = async (values) => {
    await api.post("/v1/session", values);
    location.assign(destination());
  };
  const help = h(
    "details",
    h("summary", "Forgotten your password?"),
    h(
      "small",
      "An admin can reset it. The first start printed one for admin; for a new one, run ",
      h("code", "fecg users reset-password admin"),
      " on the server.",
    ),
  );
  const password = form(fields, "Sign in", signIn, { kind: single ? "" : "primary" });
  main.append(h("section.card.narrow", h("h1", "Sign in"), ended, single, password, help));
  main.querySelector("a, input").focus();
}
