// Turns placed packets into a session's chunks, and stores each as it grows.
import { rowBytes } from "./frame.js";
import { saveChunk } from "./storage.js";

const CHUNK_S = 10;
const SAVE_EVERY_S = 1; // of signal: the most that a crash of the browser can lose

export function newSession(patientId, format, scenario, startedAt) {
  return {
    id: crypto.randomUUID(),
    patientId,
    format,
    scenario, // the simulator's; null for a real patch
    startedAt,
    last: null, // the newest packet's place; see timeline.js
    nextSeq: 0,
    queue: [],
    marks: [],
    marksSent: 0,
    opening: null, // the request that opens its stream, kept so that every try is the same
    streamId: null,
    ended: false,
  };
}

export class Recorder {
  #open = null;

  constructor(session, onChunk) {
    this.session = session;
    this.onChunk = onChunk;
  }

  /** A gap ends the chunk, as counts cannot mark a missing sample. So does each multiple of 10 s. */
  append(start, samples) {
    const { format } = this.session;
    const [width, chunkSamples] = [rowBytes(format), CHUNK_S * format.fs];
    if (this.#open && this.#open.stop !== start) this.seal();
    while (samples.length) {
      const room = chunkSamples - (start % chunkSamples);
      this.#open ??= {
        seq: this.session.nextSeq++,
        start,
        stop: start,
        savedStop: start,
        buffer: new Uint8Array(room * width),
      };
      const piece = samples.subarray(0, room * width);
      this.#open.buffer.set(piece, (start - this.#open.start) * width);
      start = this.#open.stop = start + piece.length / width;
      samples = samples.subarray(piece.length);
      if (start % chunkSamples === 0) this.seal();
    }
    if (this.#open && start - this.#open.savedStop >= SAVE_EVERY_S * format.fs) this.save();
  }

  /** Resolves to the open chunk as the queue holds it: with its bytes only if they could not be stored. */
  async save() {
    if (!this.#open) return null;
    const { seq, start, stop, buffer } = this.#open;
    const bytes = buffer.slice(0, (stop - start) * rowBytes(this.session.format));
    const chunk = { seq, start, stop };
    this.#open.savedStop = stop;
    return (await saveChunk(this.session, chunk, bytes)) ? chunk : { ...chunk, bytes };
  }

  /** Closes the open chunk. Resolves once it, and every chunk before it, is in the queue. */
  seal() {
    const saving = this.save();
    this.#open = null;
    this.sealed = Promise.all([saving, this.sealed]).then(([chunk]) => {
      if (!chunk) return;
      this.session.queue.push(chunk);
      this.onChunk();
    });
    return this.sealed;
  }
}
