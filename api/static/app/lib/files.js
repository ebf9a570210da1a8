// Saving a recording as text that `dsp.read` opens, and sending a saved file.
import { microvolts } from "./frame.js";
import { call } from "./server.js";
import { state } from "./state.js";
import { loadChunk } from "./storage.js";

const TRANSFER_TIMEOUT_S = 1800;
const ROWS_A_PART = 50_000;
// The first line of a saved file. It is read back, so it is not translated.
const titleOf = ({ simulated, startedAt }) =>
  `# fecg-cloud ${simulated ? "simulated" : "abdominal"} ECG from ${new Date(startedAt).toISOString()}`;
const TITLE = /^# fecg-cloud (simulated|abdominal) ECG from (\S+)/;

/** `blocks` are { start, values } in order of time. Missing samples keep their rows, as NaN. */
function download(about, fs, channels, blocks) {
  const names = Array.from({ length: channels }, (_, k) => `Abdomen ${k + 1} (uV)`);
  const parts = [`${titleOf(about)}\nTime (s),${names}\n`];
  let lines = [];
  let row = blocks[0]?.start ?? 0;
  for (const { start, values } of blocks)
    for (; row < start + values.length / channels; row++) {
      const cells = names.map((_, k) => (values[(row - start) * channels + k] ?? NaN).toFixed(3));
      lines.push(`${(row / fs).toFixed(6)},${cells}\n`);
      if (lines.length === ROWS_A_PART) parts.push(new Blob(lines.splice(0)));
    }
  const link = document.createElement("a");
  const day = new Date(about.startedAt).toISOString().slice(0, 16).replace(/[T:]/g, "-");
  link.download = `${about.simulated ? "simulated" : "recording"}-${day}.csv`;
  link.href = URL.createObjectURL(new Blob([...parts, ...lines], { type: "text/csv" }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** The values of a version 1 `.npy` file of little-endian floats. */
function npyValues(buffer) {
  const end = 10 + new DataView(buffer).getUint16(8, true);
  const isDouble = new TextDecoder().decode(buffer.slice(10, end)).includes("<f8");
  return new (isDouble ? Float64Array : Float32Array)(buffer, end);
}

export async function saveRecording(recording) {
  const path = `/v1/streams/${recording.id}`;
  const { fs, channels } = await call("GET", path);
  const read = (response) => response.arrayBuffer();
  const values = npyValues(await call("GET", `${path}/samples`, { read, timeoutS: TRANSFER_TIMEOUT_S }));
  download(recording, fs, channels.length, [{ start: 0, values }]);
}

/** What the server does not have. This needs no network. */
export async function saveUnsent(session) {
  const { format, scenario, startedAt } = session;
  const blocks = await Promise.all(
    session.queue.map(async (chunk) => ({
      start: chunk.start,
      values: microvolts(format, await loadChunk(session, chunk)),
    })),
  );
  const about = { simulated: Boolean(scenario), startedAt: startedAt + (1000 * blocks[0].start) / format.fs };
  download(about, format.fs, format.channels, blocks);
}

/** What a file that this app saved says of itself. */
export async function readTitle(file) {
  const [, kind, startedAt] = TITLE.exec(await file.slice(0, 100).text()) ?? [];
  return { simulated: kind === "simulated", startedAt };
}

/** All the files of one recording. The same ones, sent again, are stored once. */
export async function sendFiles(files, startedAt) {
  const body = new FormData();
  body.set("patient_id", state.phone.patientId);
  if (startedAt) body.set("started_at", startedAt);
  for (const file of files) body.append("file", file);
  const size = files.reduce((sum, file) => sum + file.size, 0);
  const headers = { "Idempotency-Key": `file-${size}-${files[0].lastModified}` };
  await call("POST", "/v1/recordings", { body, headers, timeoutS: TRANSFER_TIMEOUT_S });
}
