// Sends the queue by the retry rules of docs/live.md, one request at a time, for as long as the app is open.
import { isPaired, ownSessions, refreshProfile, refreshRecordings } from "./account.js";
import { Refusal, call } from "./server.js";
import { changed, sleep, state } from "./state.js";
import { forgetChunk, forgetSession, loadChunk, saveSession, saveValue } from "./storage.js";

const WAIT_S = 5; // for the newest chunk's analysis
const LONGEST_PAUSE_S = 30;
const IN_ORDER_S = 30; // a longer backlog is sent newest first, so that the present is checked at once

const refusedSessions = new WeakSet();
let wake = () => {};
export const wakeSender = () => wake();

const resultsOf = (session) => (state.recording?.session === session ? state.recording.results : null);

export async function sendForever() {
  let pauseS = 1;
  for (;;) {
    const woken = new Promise((resolve) => (wake = resolve));
    try {
      if (!(await sendNext())) await Promise.race([woken, sleep(1)]);
      pauseS = 1;
    } catch (error) {
      // With jitter, so that all phones do not return to a recovering server in the same instant.
      await backOff((error.retryAfterS ?? pauseS) * (1 + Math.random() / 2));
      pauseS = Math.min(2 * pauseS, LONGEST_PAUSE_S);
    }
  }
}

function backOff(seconds) {
  return new Promise((resolve) => {
    addEventListener("online", resolve, { once: true });
    sleep(seconds)
      .then(resolve)
      .finally(() => removeEventListener("online", resolve));
  });
}

/** Makes the most pressing request, if there is one. A refused session waits for the app's next start. */
async function sendNext() {
  for (const session of isPaired() ? ownSessions().reverse() : []) {
    const request = !refusedSessions.has(session) && nextRequest(session);
    if (!request) continue;
    try {
      await request(session);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status !== 401) refusedSessions.add(session);
    }
    changed();
    return true;
  }
  return false;
}

/** Whether the server refuses the session, or its newest chunk. */
export const isRefused = (session) =>
  refusedSessions.has(session) || session.queue.some((chunk) => chunk.refused && isNewest(session, chunk));
export const waitingChunks = (session) =>
  refusedSessions.has(session) ? [] : session.queue.filter((chunk) => !chunk.refused);

function nextRequest(session) {
  if (!session.streamId) return open;
  const chunk = nextChunk(session);
  if (chunk && isNewest(session, chunk)) return () => sendChunk(session, chunk);
  if (session.marksSent < session.marks.length) return sendMark;
  if (resultsOf(session)?.isPollDue) return poll;
  if (chunk) return () => sendChunk(session, chunk);
  if (session.ended && !session.finished) return finish;
  return session.finished && !session.queue.length ? forgetSession : null;
}

function nextChunk(session) {
  const waiting = waitingChunks(session);
  const spanS = (waiting.at(-1)?.stop - waiting[0]?.start) / session.format.fs;
  return spanS > IN_ORDER_S ? waiting.at(-1) : waiting[0];
}

const isNewest = (session, chunk) => chunk === session.queue.at(-1) && chunk.seq > (session.sentSeq ?? -1);

async function open(session) {
  if (!session.opening) {
    await refreshProfile(); // for the server's clock, as the phone's may be wrong
    const { fs, channels, sample_bytes, uv_per_count } = session.format;
    session.opening = {
      patient_id: session.patientId,
      fs,
      channels,
      encoding: `int${8 * sample_bytes}`,
      uv_per_count,
      started_at: new Date(session.startedAt - state.phone.clockErrorMs).toISOString(),
      simulated: Boolean(session.scenario),
    };
    await saveSession(session);
  }
  const options = { json: session.opening, headers: { "Idempotency-Key": session.id } };
  session.streamId = (await call("POST", "/v1/streams", options)).id;
  await saveSession(session);
}

async function sendChunk(session, chunk) {
  const [body, results] = [await loadChunk(session, chunk), resultsOf(session)];
  const waiting = results && isNewest(session, chunk) ? `&wait=${WAIT_S}&cursor=${results.cursor}` : "";
  const path = `/v1/streams/${session.streamId}/chunks/${chunk.seq}?start=${chunk.start}${waiting}`;
  let receipt;
  try {
    receipt = await call("PUT", path, { body, headers: { "Content-Type": "application/octet-stream" } });
  } catch (error) {
    if (!isAboutOneRequest(error)) throw error;
    chunk.refused = true; // it stays on the phone, where she can save it
    return;
  }
  if (receipt.sha256 !== (await sha256(body))) throw new Error("the receipt is for other bytes");
  session.sentSeq = Math.max(session.sentSeq ?? -1, chunk.seq);
  session.finishedByServer ||= receipt.finished;
  if (receipt.live) noteLive(session, receipt.live, { polled: false });
  await forgetChunk(session, chunk);
}

const isAboutOneRequest = (error) => error instanceof Refusal && ![401, 403, 404].includes(error.status);

async function sha256(bytes) {
  const digest = new Uint8Array(await crypto.subtle.digest("SHA-256", bytes));
  return Array.from(digest, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

async function sendMark(session) {
  const json = { at_s: session.marks[session.marksSent] };
  // A mark that is refused must not hold up the samples.
  await call("POST", `/v1/recordings/${session.streamId}/marks`, { json }).catch(unlessRefusal);
  session.marksSent++;
  await saveSession(session);
}

function unlessRefusal(error) {
  if (!(error instanceof Refusal) || error.status === 401) throw error;
}

async function poll(session) {
  const results = resultsOf(session);
  const path = `/v1/streams/${session.streamId}/live?cursor=${results.cursor}`;
  const answer = await call("GET", path).catch(unlessRefusal);
  if (answer) noteLive(session, answer, { polled: true });
  else results.startOver();
}

function noteLive(session, answer, options) {
  resultsOf(session)?.note(answer, options);
  if (answer.advice?.code === state.streamAdvice?.code) return;
  state.streamAdvice = answer.advice;
  saveValue("streamAdvice");
  refreshProfile().catch(() => {}); // whose advice may be the same, and out of date
}

async function finish(session) {
  await call("POST", `/v1/streams/${session.streamId}/finish`);
  session.finished = true;
  await saveSession(session);
  // Its backlog may have raised an alert.
  refreshProfile()
    .then(refreshRecordings)
    .catch(() => {});
}
