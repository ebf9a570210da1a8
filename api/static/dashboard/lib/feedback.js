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
    texts.map((each) => each && notice("critical", each)),
  );
}

/** Run `refresh` now and then every so often. While it fails, the page says that it is out of date. */
export async function keepFresh(seconds, refresh) {
  try {
    await refresh();
    showTrouble(null, "outdated");
  } catch (error) {
    showTrouble(`This page is no longer up to date. ${error.message}`, "outdated");
  }
  setTimeout(() => keepFresh(seconds, refresh), seconds * 1000);
}
