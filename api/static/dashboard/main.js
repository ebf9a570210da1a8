// Runs the script of the page that was asked for.
import { api } from "./lib/api.js";
import { showTrouble } from "./lib/feedback.js";

const main = document.querySelector("main");

window.addEventListener("unhandledrejection", (event) => showTrouble(event.reason.message));
document.getElementById("sign-out")?.addEventListener("click", async () => {
  await api.delete("/v1/session");
  location.assign("/sign-in");
});

import(`./pages/${main.dataset.script}.js`)
  .then((page) => page.default(main))
  .finally(() => main.removeAttribute("aria-busy"));
