// Pairing, and what the server knows of this phone: its settings, advice and past recordings.
import { texts } from "../texts.js";
import { call } from "./server.js";
import { changed, state } from "./state.js";
import { saveValue } from "./storage.js";

const PAGE_SIZE = 10;

export const isPaired = () => Boolean(state.phone?.profile && !state.phone.revoked);

/** Those of an earlier wearer of this phone are kept, but neither shown nor sent as the present one's. */
export const ownSessions = () => state.sessions.filter((each) => each.patientId === state.phone?.patientId);

async function phoneName() {
  const about = await navigator.userAgentData?.getHighEntropyValues(["model"]).catch(() => null);
  return about?.model || navigator.userAgent.match(/iPhone|iPad|Android/)?.[0] || texts.pairing.phoneName;
}

export async function pair(code) {
  const json = { code, name: await phoneName() };
  const { key, patient_id: patientId } = await call("POST", "/v1/pairings", { json, key: null });
  if (patientId !== state.phone?.patientId) state.streamAdvice = null;
  state.phone = { key, patientId, code };
  await Promise.all([saveValue("phone"), saveValue("streamAdvice")]);
  navigator.storage?.persist?.(); // asks the browser not to clear the queue when space runs short
  await refreshProfile();
}

export async function refreshProfile() {
  const { phone } = state;
  const settled = !state.recording && state.streamAdvice;
  phone.profile = await call("GET", "/v1/phone");
  phone.clockErrorMs = Date.now() - Date.parse(phone.profile.now);
  if (settled === state.streamAdvice) state.streamAdvice = null; // the profile's advice covers that stream
  changed();
  await Promise.all([saveValue("phone"), saveValue("streamAdvice")]);
}

export async function listRecordings(cursor) {
  const query = new URLSearchParams({ limit: PAGE_SIZE, ...(cursor && { cursor }) });
  const page = await call("GET", `/v1/recordings?${query}`);
  // Her phone keeps no finding: those are for a clinician to explain.
  const items = page.items.map((each) => ({
    id: each.id,
    startedAt: Date.parse(each.started_at ?? each.created_at),
    durationS: each.duration_s,
    isFile: each.source === "file",
    failed: each.status === "failed",
    simulated: each.simulated,
    reply: each.reply?.text,
  }));
  return { items, cursor: page.next_cursor };
}

export async function refreshRecordings() {
  const { phone } = state;
  phone.recordings = await listRecordings();
  changed();
  await saveValue("phone");
}
