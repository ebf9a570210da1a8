// The phone itself: keeping its screen on, its battery, and sounding an alarm.
import { isPaired } from "./account.js";
import { call } from "./server.js";
import { changed, state, stopwatch } from "./state.js";

const BATTERY_STEP_PERCENT = 5;
const BATTERY_EVERY_S = 600;
const ALARM_EVERY_S = 20;
const ALARM = { hz: 660, beepsS: [0, 0.35, 0.7], lengthS: 0.2, volume: 0.4 };

let wakeLock = null;

/** Browsers stop a page whose screen is off. They also drop the lock whenever the page is hidden. */
export function keepAwake() {
  const wanted = Boolean(state.recording) && !document.hidden;
  if (wanted === Boolean(wakeLock)) return;
  if (!wanted) {
    wakeLock.then((lock) => lock?.release());
    wakeLock = null;
    return;
  }
  wakeLock = Promise.resolve(navigator.wakeLock?.request("screen")).catch(() => null);
  wakeLock.then((lock) => {
    state.screenMaySleep = !lock;
    lock?.addEventListener("release", () => (state.screenMaySleep = Boolean(wakeLock))); // by battery saving
    changed();
  });
}

let reported = null;

export async function reportBattery() {
  const level = (await navigator.getBattery?.().catch(() => null))?.level;
  state.battery.phone = level == null ? null : Math.round(100 * level);
  const json = { phone_percent: state.battery.phone, patch_percent: state.battery.patch };
  const steps = Object.values(json).map((percent) => percent && Math.ceil(percent / BATTERY_STEP_PERCENT));
  const summary = `${state.phone?.key} ${steps}`;
  if (!isPaired() || (summary === reported?.summary && reported.since() < BATTERY_EVERY_S)) return;
  await call("PUT", "/v1/phone/battery", { json });
  reported = { summary, since: stopwatch() };
}

let audio = null;
let sinceAlarm = null;

// A page may make sound only after a tap.
addEventListener("click", () => (audio ??= new AudioContext()), { once: true });

/** Beeps and vibrates when `urgent` begins, and again at intervals while she is recording. */
export function soundAlarm(urgent) {
  if (!urgent) sinceAlarm = null;
  if (!urgent || !audio || (sinceAlarm && !(state.recording && sinceAlarm() > ALARM_EVERY_S))) return;
  sinceAlarm = stopwatch();
  navigator.vibrate?.([400, 200, 400, 200, 400]);
  audio.resume();
  const gain = new GainNode(audio, { gain: ALARM.volume });
  gain.connect(audio.destination);
  for (const atS of ALARM.beepsS) {
    const tone = new OscillatorNode(audio, { frequency: ALARM.hz });
    tone.connect(gain);
    tone.start(audio.currentTime + atS);
    tone.stop(audio.currentTime + atS + ALARM.lengthS);
  }
}
