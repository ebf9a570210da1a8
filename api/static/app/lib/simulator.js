// A simulated patch: two hearts and some noise, sent as packets like a real one's.

export const SIMULATED_FORMAT = {
  fs: 500,
  channels: 2,
  uv_per_count: 0.02,
  samples_per_packet: 50,
  byte_order: "little",
  counter_offset: 0,
  counter_bytes: 4,
  samples_offset: 4,
  status_bytes: 0,
  sample_bytes: 3,
};
const PACKET_MS = (1000 * SIMULATED_FORMAT.samples_per_packet) / SIMULATED_FORMAT.fs;
const LONGEST_CATCH_UP_MS = 300_000; // a page that slept for longer leaves a gap, as with a real patch
const NOISE_UV = 6; // from lowest to highest

// P, Q, R, S and T as Gaussians of [centre in ms, width in ms, height], and the R height in each lead.
const FETAL = {
  waves: [
    [-95, 13, 0.08],
    [-15, 5, -0.2],
    [0, 6, 1],
    [16, 5.5, -0.4],
    [165, 27, 0.13],
  ],
  heightsUv: [22, -15],
};
const MATERNAL = {
  waves: [
    [-160, 22, 0.08],
    [-26, 8, -0.15],
    [0, 11, 1],
    [28, 10, -0.3],
    [240, 45, 0.2],
  ],
  heightsUv: [100, 70],
};

const swing = (s, periodS) => Math.sin((2 * Math.PI * s) / periodS);
const usualBpm = (s) =>
  138 + 3 * swing(s, 13) + 3 * swing(s, 47) + 20 * Math.exp(-((((s % 300) - 170) / 20) ** 2));
const FETAL_BPM = {
  usual: usualBpm,
  // Falls by 65 bpm between 20 s and 40 s, and stays there.
  bradycardia: (s) => 138 + 2 * swing(s, 13) - 65 * Math.min(Math.max((s - 20) / 20, 0), 1),
};
const maternalBpm = (s) => 86 + 2 * swing(s, 5) + 2 * swing(s, 61);

/** Returns a function that gives each lead's microvolts at a time that never goes back. */
function heart({ waves, heightsUv }, bpm) {
  let beatsS = [];
  return (s) => {
    if (!(s < beatsS[1] + 1)) beatsS = [s + 0.3 - 60 / bpm(s), s + 0.3]; // at first, or after a gap
    if (s > beatsS[1]) beatsS = [beatsS[1], beatsS[1] + 60 / bpm(s)];
    let sum = 0;
    for (const beatS of beatsS)
      for (const [centre, width, height] of waves)
        sum += height * Math.exp(-0.5 * ((1000 * (s - beatS) - centre) / width) ** 2);
    return heightsUv.map((height) => height * sum);
  };
}

/** Like `linkPatch`. The packets are counted from `startedAt`, so a reload leaves a gap. */
export function linkSimulator(scenario, startedAt, on) {
  const { fs, channels, samples_per_packet: rows, samples_offset: offset, uv_per_count } = SIMULATED_FORMAT;
  const [fetal, maternal] = [heart(FETAL, FETAL_BPM[scenario]), heart(MATERNAL, maternalBpm)];
  const due = (now) => Math.max(Math.floor((now - startedAt) / PACKET_MS), 0);
  let counter = due(Date.now());

  function packet() {
    const bytes = new Uint8Array(offset + 3 * rows * channels);
    new DataView(bytes.buffer).setUint32(0, counter, true);
    for (let row = 0; row < rows; row++) {
      const s = (counter * rows + row) / fs;
      const [baby, mother] = [fetal(s), maternal(s)];
      for (let lead = 0; lead < channels; lead++) {
        const count = Math.round(
          (baby[lead] + mother[lead] + NOISE_UV * (Math.random() - 0.5)) / uv_per_count,
        );
        bytes.set([count, count >> 8, count >> 16], offset + 3 * (row * channels + lead));
      }
    }
    return bytes;
  }

  const timer = setInterval(() => {
    const now = Date.now();
    counter = Math.max(counter, due(now - LONGEST_CATCH_UP_MS));
    for (; counter < due(now); counter++) on.packet(packet(), startedAt + (counter + 1) * PACKET_MS);
  }, 5 * PACKET_MS);
  on.connected();
  return { close: () => clearInterval(timer) };
}
