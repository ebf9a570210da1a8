// Telling people what happened, and keeping a page up to date.
import { fill, h } from "./dom.js";

const TOAST_MS = 5000;
let toastTimer;

export const notice = (tone, ...children) => h(`p.notice.${tone}`, children);

export function toast(text) {
  const node = fill(document.getElementById("toast"), text);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(node), TOAST_MS);
}

export function showTrouble(text) {
  fill(document.getElementById("trouble"), text && notice("critical", text));
}

/**
 * Run `refresh` now and then every so often, until it returns false.
 * While it fails, the page says that it is out of date.
 */
export async function keepFresh(seconds, refresh) {
  let failing = false;
  async function turn() {
    let again = true;
    try {
      again = await refresh();
      if (failing) showTrouble(null);
      failing = false;
    } catch (error) {
      if (!failing) showTrouble(`This page is no longer up to date. ${error.message}`);
      failing = true;
    }
    if (again !== false) setTimeout(turn, seconds * 1000);
  }
  await turn();
}
