// IndexedDB: named values, sessions, and the chunks that the server has not acknowledged.
import { changed, state } from "./state.js";

const STORES = ["values", "sessions", "chunks"];
let database;

const result = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
const read = (name) => database.transaction(name).objectStore(name);
const chunksOf = (session) => IDBKeyRange.bound([session.id, 0], [session.id, Infinity]);

/** One transaction. Resolves to whether it was stored: a full phone must still be able to send. */
async function write(change) {
  try {
    const transaction = database.transaction(STORES, "readwrite");
    change(...STORES.map((name) => transaction.objectStore(name)));
    transaction.commit(); // at once, in case the page is closing
    await new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error);
    });
    return true;
  } catch {
    state.storageFailed = true;
    changed();
    return false;
  }
}

/** Fills `state` with what is stored. Each session gets its `queue` of { seq, start, stop }, without bytes. */
export async function openStorage() {
  const opening = indexedDB.open("fecg-app", 1);
  opening.onupgradeneeded = () => {
    opening.result.createObjectStore("values");
    opening.result.createObjectStore("sessions", { keyPath: "id" });
    opening.result.createObjectStore("chunks"); // bytes, under [session, seq, start, stop]
  };
  database = await result(opening);
  for (const name of ["phone", "streamAdvice"])
    state[name] = (await result(read("values").get(name))) ?? null;
  state.sessions = (await result(read("sessions").getAll())).sort((a, b) => a.startedAt - b.startedAt);
  for (const session of state.sessions) {
    const keys = await result(read("chunks").getAllKeys(chunksOf(session)));
    session.queue = keys.map(([, seq, start, stop]) => ({ seq, start, stop }));
  }
}

const keyOf = (session, { seq, start, stop }) => [session.id, seq, start, stop];
const withoutQueue = ({ queue, ...stored }) => stored;

export const saveValue = (name) => write((values) => values.put(state[name], name));
export const saveSession = (session) => write((_, sessions) => sessions.put(withoutQueue(session)));

/** Replaces any shorter version of the chunk, together with the session whose counters it moved. */
export const saveChunk = (session, chunk, bytes) =>
  write((_, sessions, chunks) => {
    chunks.delete(IDBKeyRange.bound([session.id, chunk.seq], [session.id, chunk.seq, Infinity]));
    chunks.put(bytes, keyOf(session, chunk));
    sessions.put(withoutQueue(session));
  });

export const loadChunk = async (session, chunk) =>
  chunk.bytes ?? result(read("chunks").get(keyOf(session, chunk)));

export function forgetChunk(session, chunk) {
  session.queue = session.queue.filter((other) => other !== chunk);
  return write((_, __, chunks) => chunks.delete(keyOf(session, chunk)));
}

export function forgetSession(session) {
  state.sessions = state.sessions.filter((other) => other !== session);
  return write((_, sessions, chunks) => {
    chunks.delete(chunksOf(session));
    sessions.delete(session.id);
  });
}
