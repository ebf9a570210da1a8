// Moments of this page's recording: by the site's clock if its start is known, else from its start.
import { clock, offset } from "../lib/format.js";
import { zoneOffsetMs } from "../lib/zone.js";

let originMs = null;

export const origin = () => originMs;

/** A phone need not say when it started. While it sends, the age of its newest value tells. */
export function setOrigin(recording, stream, now) {
  if (recording.started_at && !stream?.clock_note) originMs = Date.parse(recording.started_at);
  else if (stream?.latest) originMs ??= now - 1000 * (stream.latest.age_s + stream.latest.at_s);
}

export const timeAt = (time_s, seconds = false) =>
  originMs === null ? `+${offset(time_s)}` : clock(originMs + 1000 * time_s, seconds);

/** The moments from `start_s` to `end_s` at which the clock shows a multiple of `step_s`. */
export function ticks(start_s, end_s, step_s) {
  const phase_s = originMs === null ? 0 : ((originMs + zoneOffsetMs(originMs)) / 1000) % step_s;
  // A millisecond late, so that rounding cannot label 14:05 as 14:04.
  const first_s = Math.ceil((start_s + phase_s) / step_s) * step_s - phase_s + 0.001;
  return Array.from({ length: Math.floor((end_s - first_s) / step_s) + 1 }, (_, k) => first_s + k * step_s);
}
