// Numbers, times and names as people read them. An unknown value is a dash, never a zero.
import { serverNow, siteTime, ZONE } from "./zone.js";

export const UNKNOWN = "–";
const DATE = { day: "numeric", month: "short", year: "numeric" };
const DAY_MS = 86_400_000;

export const number = (value, unit = "", digits = 0) =>
  value == null ? UNKNOWN : `${value.toFixed(digits)}\u00a0${unit}`.trim();
export const percent = (fraction, digits = 0) =>
  number(fraction == null ? null : 100 * fraction, "%", digits);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => capital(name.replaceAll("_", " "));
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

/** A message may begin with the name of a file or field, whose case matters. */
export function sentence(text) {
  const begun = /^[a-z]+ /.test(text) ? capital(text) : text;
  return /[.?!]$/.test(begun) ? begun : `${begun}.`;
}

const DAYS = new Intl.DateTimeFormat(undefined, { ...DATE, timeZone: "UTC" });
const SHORT_DAYS = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short", timeZone: ZONE });
const siteDate = (instant) => siteTime(instant).slice(0, 10);

// An instant is ISO text or milliseconds, and is shown in the site's zone.
export const day = (date) => (date ? DAYS.format(new Date(date)) : UNKNOWN);
export const shortDay = (instant) => SHORT_DAYS.format(new Date(instant));
export const clock = (instant, seconds = false) => siteTime(instant).slice(11, seconds ? 19 : 16);
export const moment = (instant) => (instant ? `${day(siteDate(instant))}, ${clock(instant)}` : UNKNOWN);
/** With the date only if that is not today. */
export const recent = (instant) =>
  siteDate(instant) === siteDate(serverNow()) ? clock(instant) : moment(instant);

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120) return number(seconds, "s");
  const minutes = Math.round(seconds / 60);
  return minutes < 120
    ? number(minutes, "min")
    : `${number(Math.floor(minutes / 60), "h")} ${number(minutes % 60, "min")}`;
}

/** Time into a recording: 4:05, or 1:04:05. */
export function offset(seconds) {
  const text = new Date(Math.round(seconds * 1000)).toISOString().slice(14, 19);
  return seconds < 3600 ? text.replace(/^0/, "") : `${Math.floor(seconds / 3600)}:${text}`;
}

export function bytes(size) {
  if (size == null) return UNKNOWN;
  const power = Math.min(Math.floor(Math.log10(Math.max(size, 1)) / 3), 4);
  return number(size / 1000 ** power, ["B", "kB", "MB", "GB", "TB"][power], power ? 1 : 0);
}

/** Today's gestation in weeks and days, as obstetricians write it (37+2), or null. */
export function gestationToday(dueDate) {
  const days = dueDate && 280 - (Date.parse(dueDate) - Date.parse(siteDate(serverNow()))) / DAY_MS;
  return days > 0 && days <= 45 * 7 ? `${Math.floor(days / 7)}+${days % 7} weeks` : null;
}

/** The source of a contraction trace, or why there is none. */
export function contractionsCaption(uterine) {
  if (uterine?.source) return uterine.unit ? `${uterine.label} (${uterine.unit})` : uterine.label;
  return uterine?.reason ? `No contraction trace. ${sentence(uterine.reason)}` : "No contraction trace yet.";
}
