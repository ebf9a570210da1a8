// Telling people what happened, and keeping a page up to date.
import { fill, h, redraw } from "./dom.js";

const TOAST_MS = 5000;
let toastTimer;

export const notice = (tone, ...children) => h(`p.notice.${tone}`, children);

export function toast(text) {
  const node = fill(document.getElementById("toast"), text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(node), TOAST_MS);
}

const troubles = { outdated: null, action: null };

/** The two kinds are kept apart, so that a click never clears the warning that a page is out of date. */
export function showTrouble(text, kind = "action") {
  troubles[kind] = text;
  redraw(document.getElementById("trouble"), Object.values(troubles), (texts) =>
    Object.keys(troubles).map((name, k) => texts[k] && notice(`critical.${name}`, texts[k])),
  );
}

const refreshers = [];

export const onRefresh = (refresh) => refreshers.push(refresh);

/** Bring the whole page up to date at once, after something was changed. */
export const refreshNow = () => Promise.all(refreshers.map((refresh) => refresh()));

const failures = new Map();

/** Run `refresh` now and then every so often, never twice at once. While it fails, the page says so. */
export function keepFresh(seconds, refresh) {
  let [running, timer] = [Promise.resolve(), null];
  async function attempt() {
    clearTimeout(timer);
    try {
      await refresh();
      failures.delete(refresh);
    } catch (error) {
      failures.set(refresh, `This page is no longer up to date. ${error.message}`);
    }
    showTrouble([...failures.values()][0], "outdated");
    timer = setTimeout(run, seconds * 1000);
  }
  const run = () => (running = running.then(attempt));
  onRefresh(run);
  return run();
}
