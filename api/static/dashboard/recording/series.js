// Loading what the trace draws.
import { api } from "../lib/api.js";

export const RATE_HZ = 4;
const LIVE_TAIL_S = 120; // how much of a growing trace is read again, as its newest windows get corrected
const UTERINE_REFRESH_MS = 25_000; // the server renews a live one only each minute

/** Where the `earlier` series of a live trace may have changed: a late chunk can fill a gap of any age. */
function unsettledFrom({ quality, fhr }) {
  const first = quality.findIndex(
    (window) => window.flags.includes("missing_data") || window.end_s > fhr.length / RATE_HZ - LIVE_TAIL_S,
  );
  return quality[first - 1]?.start_s ?? 0;
}

/** [start, end] of each stretch without a rate. */
function gapsOf(bpm) {
  const gaps = [];
  bpm.forEach((value, k) => {
    if (value != null) return;
    if (k === 0 || bpm[k - 1] != null) gaps.push([k / RATE_HZ, 0]);
    gaps.at(-1)[1] = (k + 1) / RATE_HZ;
  });
  return gaps;
}

/** An analysis's series. Given the `earlier` ones of a live trace, only the tail of the rates is fetched. */
export async function loadSeries(path, analysis_id, earlier) {
  const start_s = earlier ? unsettledFrom(earlier) : 0;
  const tail = { analysis_id, start_s };
  const recent = earlier && Date.now() - earlier.uterine.askedAt < UTERINE_REFRESH_MS;
  const [fetal, maternal, quality, { pattern, summary }, uterine] = await Promise.all([
    api.get(`${path}/fhr`, tail),
    api.get(`${path}/mhr`, tail),
    api.get(`${path}/quality`, { ...tail, leads: false }),
    api.get(`${path}/pattern`, { analysis_id }),
    recent ? earlier.uterine : api.get(`${path}/contractions`, { analysis_id }),
  ]);
  const joined = (before = [], after) => before.slice(0, start_s * RATE_HZ).concat(after.bpm);
  const kept = earlier?.quality.filter((window) => window.start_s < start_s) ?? [];
  const fhr = joined(earlier?.fhr, fetal);
  return {
    fhr,
    mhr: joined(earlier?.mhr, maternal),
    gaps: gapsOf(fhr),
    length_s: fhr.length / RATE_HZ,
    quality: kept.concat(quality.windows),
    pattern,
    summary,
    uterine: { askedAt: Date.now(), ...uterine },
  };
}
