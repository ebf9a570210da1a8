// What she must be told: the server's advice, and why nothing is being checked.
import { texts } from "../texts.js";
import { isRefused } from "./sender.js";
import { state } from "./state.js";

const SILENT_S = 5;
const LOW_BATTERY_PERCENT = 15;
const CODES = Object.keys(texts.advice);
const ONLY_WHILE_RECORDING = ["not_monitored", "check_patch"];

/** The most pressing advice, or null, which does not mean that all is well. */
export function currentAdvice() {
  // About the patch or the analysis, only the running stream's own word counts.
  const lasting = (advice) => advice && !ONLY_WHILE_RECORDING.includes(advice.code);
  const given = [state.phone?.profile?.advice, state.streamAdvice].filter(lasting);
  if (state.recording?.results.answer?.advice) given.push(state.recording.results.answer.advice);
  const rank = ({ code, urgent }) => (urgent ? 0 : CODES.length) + CODES.indexOf(code);
  return given.sort((a, b) => rank(a) - rank(b))[0] ?? null;
}

/** A key of `texts.faults`, or null while samples are coming in and results are coming back. */
export function currentFault() {
  const { recording, phone } = state;
  if (phone?.revoked) return "revoked";
  if (!recording) return null;
  const isSilent = recording.sincePacket() > SILENT_S;
  if (!recording.connected && (recording.session || isSilent)) return "disconnected";
  if (isSilent) return recording.wrongFrame ? "wrong_frame" : "silent";
  if (!state.reachable || !navigator.onLine) return "offline";
  if (recording.session && isRefused(recording.session)) return "refused";
  return recording.results.isOverdue ? "not_analysed" : null;
}

/** Sentences on what may soon go wrong. */
export function currentCautions() {
  const low = Object.entries(state.battery).filter(([, percent]) => (percent ?? 100) <= LOW_BATTERY_PERCENT);
  return [
    state.storageFailed && texts.storageFull,
    !state.recording?.scenario && state.recording?.results.answer?.covered === false && texts.uncovered,
    state.recording && state.screenMaySleep && texts.mayFallAsleep,
    ...low.map(([whose, percent]) => texts.lowBattery[whose](percent)),
  ].filter(Boolean);
}
