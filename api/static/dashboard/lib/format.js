// Numbers, times and names as people read them. An unknown value is a dash, never a zero.

export const UNKNOWN = "–";
const DATE = { day: "numeric", month: "short", year: "numeric" };
const DAY_MS = 86_400_000;

export const number = (value, unit = "", digits = 0) =>
  value == null ? UNKNOWN : `${value.toFixed(digits)}\u00a0${unit}`.trim();
export const percent = (fraction, digits = 0) =>
  number(fraction == null ? null : 100 * fraction, "%", digits);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const words = (name) => (name === "t_qrs_rise" ? "T/QRS rise" : capital(name.replaceAll("_", " ")));
export const count = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;

/** A message may begin with the name of a file or field, whose case matters. */
export function sentence(text) {
  const begun = /^[a-z]+ /.test(text) ? capital(text) : text;
  return /[.?!]$/.test(begun) ? begun : `${begun}.`;
}

export const moment = (iso) =>
  iso
    ? new Date(iso).toLocaleString(undefined, { ...DATE, hour: "2-digit", minute: "2-digit", hour12: false })
    : UNKNOWN;
export const day = (iso) => (iso ? new Date(`${iso}T12:00`).toLocaleDateString(undefined, DATE) : UNKNOWN);

export function duration(seconds) {
  if (seconds == null) return UNKNOWN;
  if (seconds < 120) return number(seconds, "s");
  const minutes = Math.round(seconds / 60);
  return minutes < 120
    ? number(minutes, "min")
    : `${number(Math.floor(minutes / 60), "h")} ${number(minutes % 60, "min")}`;
}

/** Time into a recording: 4:05, or 1:04:05. */
export function offset(seconds, digits = 0) {
  const text = new Date(Math.round(seconds * 1000)).toISOString().slice(14, digits ? 20 + digits : 19);
  return seconds < 3600 ? text.replace(/^0/, "") : `${Math.floor(seconds / 3600)}:${text}`;
}

export function bytes(size) {
  if (size == null) return UNKNOWN;
  const power = Math.min(Math.floor(Math.log10(Math.max(size, 1)) / 3), 4);
  return number(size / 1000 ** power, ["B", "kB", "MB", "GB", "TB"][power], power ? 1 : 0);
}

/** Weeks and days, as obstetricians write them: 37+2. */
export function gestation(weeks) {
  if (weeks == null) return UNKNOWN;
  const days = Math.round(weeks * 7);
  return `${Math.floor(days / 7)}+${days % 7} weeks`;
}

export function weeksToday(dueDate) {
  const weeks = dueDate && 40 - Math.ceil((Date.parse(dueDate) - Date.now()) / DAY_MS) / 7;
  return weeks > 0 && weeks <= 45 ? weeks : null;
}
