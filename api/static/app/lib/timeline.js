// Where in the recording each packet belongs, so that what is lost stays a gap and time never shifts.
//
// The counter is exact, but it wraps, and a patch may restart or pause it. The phone's clock is always
// there, but packets arrive late and in bursts. So the counter places a packet wherever the clock can
// agree with it, and the clock does otherwise.

const CLOCK_ERROR = 0.02; // the ADS1299's own oscillator may be this far off
const JITTER_MS = 500; // of Bluetooth's delivery
const MAX_CHANCE = 0.01; // a narrow counter that has restarted agrees with the clock too easily
const LONGEST_BURST_MS = 10_000; // a delay that lasts longer is the phone's clock having been set

/**
 * `last` is what this returned for the packet before, or null. Returns the packet's `index` from the first,
 * its `counter` and `takenAt`, the phone's time of its last sample. Returns null for a repeated packet.
 */
export function place(format, last, counter, now, sameConnection) {
  if (!last) return { index: 0, counter, takenAt: now };
  const periodMs = (1000 * format.samples_per_packet) / format.fs;
  const step = stepOf(256 ** format.counter_bytes, periodMs, last, counter, now, sameConnection);
  if (step === 0) return null;
  // No packet arrives before it is taken, so the promptest ones date the others.
  const takenAt = Math.min(now, last.takenAt + step * periodMs * (1 + CLOCK_ERROR));
  const lateSince = now - takenAt > JITTER_MS ? (last.lateSince ?? now) : null;
  const placed = { index: last.index + step, counter };
  return lateSince !== null && now - lateSince > LONGEST_BURST_MS
    ? { ...placed, takenAt: now }
    : { ...placed, takenAt, lateSince };
}

function stepOf(cycle, periodMs, last, counter, now, sameConnection) {
  const counted = (counter - last.counter + cycle) % cycle;
  if (sameConnection && counted === 1) return 1;
  const elapsed = (now - last.takenAt) / periodMs;
  const tolerance = JITTER_MS / periodMs + CLOCK_ERROR * Math.abs(elapsed);
  const unwrapped = counted + cycle * Math.max(0, Math.round((elapsed - counted) / cycle));
  const couldBeChance = !sameConnection && tolerance > MAX_CHANCE * cycle;
  if (Math.abs(unwrapped - elapsed) <= tolerance && !couldBeChance) return unwrapped;
  if (sameConnection && counted <= Math.max(elapsed, 0) + tolerance) return counted; // delivered late
  return Math.max(2, Math.round(elapsed)); // at least one packet's gap, as the two sides do not join
}
