// The site's time zone and the server's clock. The browser's own may be set to anything.
import { context } from "./context.js";

function knownZone(timeZone = "UTC") {
  try {
    new Intl.DateTimeFormat("en", { timeZone });
    return timeZone;
  } catch {
    return "UTC"; // a zone that is newer than the browser
  }
}

export const ZONE = knownZone(context.time_zone);
const WALL_CLOCK = new Intl.DateTimeFormat("en-GB", {
  timeZone: ZONE,
  dateStyle: "short",
  timeStyle: "medium",
});

/** What a clock at the site shows at an instant (ISO text or milliseconds), as 2026-03-01T14:05:09. */
export function siteTime(instant) {
  const at = Object.fromEntries(WALL_CLOCK.formatToParts(new Date(instant)).map((p) => [p.type, p.value]));
  return `${at.year.padStart(4, "0")}-${at.month}-${at.day}T${at.hour}:${at.minute}:${at.second}`;
}

export const zoneOffsetMs = (ms) => Date.parse(`${siteTime(ms)}Z`) - 1000 * Math.floor(ms / 1000);

/** The instant at which a clock at the site shows `text`. The second step allows for summer time. */
export function fromSiteTime(text) {
  const wall = Date.parse(`${text}Z`);
  return new Date(wall - zoneOffsetMs(wall - zoneOffsetMs(wall))).toISOString();
}

let serverAheadMs = context.now ? Date.parse(context.now) - Date.now() : 0;

export const serverNow = () => Date.now() + serverAheadMs;

export function setServerNow(iso) {
  serverAheadMs = Date.parse(iso) - Date.now();
}
