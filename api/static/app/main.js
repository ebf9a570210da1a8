// Starts the app, chooses its screen and keeps it up to date.
import { isPaired, pair, refreshProfile, refreshRecordings } from "./lib/account.js";
import { keepAwake, reportBattery } from "./lib/handset.js";
import { resumeRecording, startSimulation } from "./lib/recording.js";
import { sendForever } from "./lib/sender.js";
import { changed, onChange, sleep, state, stopwatch } from "./lib/state.js";
import { openStorage } from "./lib/storage.js";
import { appFrame } from "./screens/frame.js";
import { historyScreen } from "./screens/history.js";
import { homeScreen } from "./screens/home.js";
import { pairingScreen } from "./screens/pairing.js";
import { fill, h, note } from "./screens/parts.js";
import { recordingScreen } from "./screens/recording.js";
import { LANGUAGE, texts } from "./texts.js";

const REFRESH_S = { idle: 20, recording: 120 }; // a running stream brings its own advice

const main = document.getElementById("screen");
const updateFrame = appFrame(document.getElementById("top"), document.getElementById("bottom"));
const ignore = () => {}; // a failed request shows through `state.reachable`
let invitation = null;
let shown = {};

/** Takes a pairing code out of the address, and so out of the browser's history and bookmarks. */
function readLink() {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!link.has("code")) return link;
  history.replaceState(null, "", location.pathname);
  invitation = link.get("code") === state.phone?.code ? null : link.get("code");
  return link;
}

function closeInvitation() {
  invitation = null;
  changed();
  refresh().catch(ignore);
}

const waitingScreen = () => ({ node: h("div.stack", h("h1", texts.title), h("p", texts.pairing.finishing)) });

/** What identifies the screen to show, and a function that builds it. */
function chooseScreen() {
  if (state.recording) return [state.recording, recordingScreen]; // a link waits until she has stopped
  if (invitation) return [invitation, () => pairingScreen(invitation, closeInvitation)];
  if (state.phone && location.hash === "#history") return ["history", historyScreen];
  if (isPaired()) return [state.phone, homeScreen];
  if (state.phone && !state.phone.revoked) return ["waiting", waitingScreen];
  return ["pairing", () => pairingScreen(null, closeInvitation)];
}

function render() {
  const [identity, build] = chooseScreen();
  if (identity !== shown.identity) {
    shown = { identity, ...build() };
    fill(main, shown.node);
    scrollTo(0, 0);
    Object.assign(main.querySelector("h1"), { tabIndex: -1 }).focus({ preventScroll: true });
  }
  shown.update?.();
  updateFrame();
  keepAwake();
}

async function refresh() {
  if (!state.phone || state.phone.revoked || (document.hidden && !state.recording)) return;
  await refreshProfile();
  await reportBattery();
  if (!state.recording) await refreshRecordings();
}

/** The link that `fecg up` prints pairs and plays at once. It never displaces a real patient. */
async function openDemo() {
  if (invitation && (!isPaired() || state.phone.profile.simulated)) {
    await state.recording?.stop();
    await pair(invitation);
    invitation = null;
  }
  if (!invitation && isPaired() && state.phone.profile.simulated && !state.recording)
    startSimulation("usual");
}

async function followLink() {
  if (readLink().has("demo")) await openDemo().catch(ignore);
  changed();
}

/** Two tabs would number the same session's chunks differently, so a second one waits for the first. */
function becomeOnlyTab() {
  const notice = setTimeout(() => cannotStart("otherTab"), 1000);
  return new Promise((resolve) =>
    navigator.locks.request("fecg-app", () => {
      clearTimeout(notice);
      resolve();
      return new Promise(ignore);
    }),
  );
}

function cannotStart(cause) {
  fill(main, h("div.stack", h("h1", texts.title), note("warning", texts.cannotStart[cause])));
}

async function start() {
  document.documentElement.lang = LANGUAGE;
  document.title = texts.title;
  updateFrame();
  if (!isSecureContext) return cannotStart("insecure");
  navigator.serviceWorker?.register("/app/service-worker.js").catch(ignore);
  await becomeOnlyTab();
  try {
    await openStorage();
  } catch {
    return cannotStart("noStorage");
  }
  await resumeRecording();
  await followLink();

  onChange(render);
  render();
  setInterval(render, 1000); // ages grow, and results fall overdue, without any event
  addEventListener("hashchange", followLink);
  addEventListener("online", () => refresh().catch(ignore));
  addEventListener("pagehide", () => state.recording?.save());
  document.addEventListener("visibilitychange", () => {
    state.recording?.save();
    changed();
    refresh().catch(ignore);
  });
  sendForever();
  let sinceRefresh = null;
  for (; ; await sleep(1)) {
    if (sinceRefresh && sinceRefresh() < REFRESH_S[state.recording ? "recording" : "idle"]) continue;
    await refresh().catch(ignore);
    sinceRefresh = stopwatch();
  }
}

start();
