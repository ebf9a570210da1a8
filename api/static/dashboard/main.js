// Starts the alert bar, and runs the script of the page that was asked for.
import { startAlertBar } from "./alerts/bar.js";
import { showSounds } from "./alerts/sound.js";
import { api } from "./lib/api.js";
import { context } from "./lib/context.js";
import { showTrouble } from "./lib/feedback.js";
import { ZONE } from "./lib/zone.js";

const main = document.querySelector("main");

window.addEventListener("unhandledrejection", (event) => showTrouble(event.reason.message));
if (context.role) {
  document.getElementById("zone").append(`Times are in ${ZONE}.`);
  document.getElementById("try-sounds").addEventListener("click", showSounds);
  document.getElementById("sign-out").addEventListener("click", async () => {
    const { role } = context;
    context.role = null; // so that a request still on its way does not raise the signed-out alarm
    await api.delete("/v1/session").catch((error) => {
      context.role = role;
      throw error;
    });
    location.assign("/sign-in");
  });
}

const page = import(`./pages/${main.dataset.script}.js`).then((script) => script.default(main));
Promise.all([context.role && startAlertBar(), page]).finally(() => main.removeAttribute("aria-busy"));
