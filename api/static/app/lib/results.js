// What the server has made of the running recording.
import { stopwatch } from "./state.js";

const FRESH_S = 30; // a rate that is older is not shown; with 10 s chunks it stays under about 12 s
const POLL_S = { first: 1, pending: 5, idle: 15 };
const ECG_WINDOWS = 2;

export class LiveResults {
  answer = null;
  cursor = "0"; // asks for the whole trace, also after a reload
  windows = new Map(); // by `start_s`: a corrected window replaces the earlier one
  sinceStart = stopwatch();
  #sinceAnswer = stopwatch();
  #pollAfterS = 0;

  note(answer, { polled }) {
    for (const { start_s, fhr_bpm, mhr_bpm, fetal_uv } of answer.windows)
      this.windows.set(start_s, { start_s, fhr_bpm, mhr_bpm, fetal_uv });
    for (const window of this.inOrder().slice(0, -ECG_WINDOWS)) window.fetal_uv = null;
    [this.answer, this.cursor, this.#sinceAnswer] = [answer, answer.cursor, stopwatch()];
    const pendingS = polled ? POLL_S.pending : POLL_S.first;
    this.#pollAfterS = answer.more ? 0 : answer.pending_s > 0 ? pendingS : POLL_S.idle;
  }

  /** After a refused poll, as when a restored server does not know the cursor. */
  startOver() {
    [this.answer, this.cursor, this.#sinceAnswer, this.#pollAfterS] = [
      null,
      "0",
      stopwatch(),
      POLL_S.pending,
    ];
  }

  /** Receipts carry the results, so a poll is needed only while they lag or no chunk is sent. */
  get isPollDue() {
    return this.#sinceAnswer() >= this.#pollAfterS;
  }

  inOrder() {
    return [...this.windows.values()].sort((a, b) => a.start_s - b.start_s);
  }

  get ageS() {
    return this.answer?.latest ? this.answer.latest.age_s + this.#sinceAnswer() : null;
  }

  /** The newest rates and quality, or null if they are too old to show. */
  get latest() {
    return this.ageS !== null && this.ageS <= FRESH_S ? this.answer.latest : null;
  }

  /** Whether results should be coming and are not. */
  get isOverdue() {
    return this.answer?.analysing === false || (!this.latest && this.sinceStart() > FRESH_S);
  }
}
