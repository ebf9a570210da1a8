// Reading a patch's packet by the site's `PatchFormat` (store/devices/patch.py).

export const rowBytes = (format) => format.channels * format.sample_bytes;

function packetBytes(format) {
  const samplesEnd =
    format.samples_offset + format.samples_per_packet * (format.status_bytes + rowBytes(format));
  return format.packet_bytes ?? Math.max(samplesEnd, format.counter_offset + format.counter_bytes);
}

/** The counter, and the samples as the API takes them: little-endian. Null if the length is wrong. */
export function readPacket(format, packet) {
  if (packet.length !== packetBytes(format)) return null;
  const littleEndian = (offset, width) => {
    const bytes = packet.slice(offset, offset + width);
    return format.byte_order === "big" ? bytes.reverse() : bytes;
  };
  const samples = new Uint8Array(format.samples_per_packet * rowBytes(format));
  for (let from = format.samples_offset, to = 0; to < samples.length; to += format.sample_bytes) {
    if (to % rowBytes(format) === 0) from += format.status_bytes;
    samples.set(littleEndian(from, format.sample_bytes), to);
    from += format.sample_bytes;
  }
  const counterBytes = littleEndian(format.counter_offset, format.counter_bytes);
  return { counter: counterBytes.reduceRight((sum, byte) => sum * 256 + byte, 0), samples };
}

/** Stored samples in microvolts, with the channels interleaved. */
export function microvolts(format, samples) {
  const width = format.sample_bytes;
  return Float64Array.from({ length: samples.length / width }, (_, k) => {
    let count = (samples[(k + 1) * width - 1] << 24) >> 24; // the last byte carries the sign
    for (let byte = width - 2; byte >= 0; byte--) count = count * 256 + samples[k * width + byte];
    return count * format.uv_per_count;
  });
}
