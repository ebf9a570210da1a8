// The running recording: its patch, its session, and starting, resuming and stopping it.
import { ownSessions } from "./account.js";
import { choosePatch, linkPatch, rememberedPatch } from "./bluetooth.js";
import { readPacket } from "./frame.js";
import { Recorder, newSession } from "./recorder.js";
import { LiveResults } from "./results.js";
import { wakeSender } from "./sender.js";
import { SIMULATED_FORMAT, linkSimulator } from "./simulator.js";
import { changed, state, stopwatch } from "./state.js";
import { saveSession } from "./storage.js";
import { place } from "./timeline.js";

const LONGEST_SESSION_S = 24 * 3600; // a stream's limit
const RESUME_WITHIN_S = 30 * 60; // after the app was closed for longer, she has finished

class Recording {
  link = null;
  connected = false;
  wrongFrame = false;
  sincePacket = stopwatch();
  results = new LiveResults();
  session = null; // until the first packet
  #recorder = null;
  #sameConnection = false;

  constructor(format, scenario, session = null) {
    Object.assign(this, { format, scenario });
    if (session) this.#use(session);
  }

  #use(session) {
    this.session = session;
    this.results = new LiveResults();
    this.#recorder = new Recorder(session, wakeSender);
  }

  /** Takes its packets from a Bluetooth device or, without one, from the simulator. */
  attach(device) {
    const setConnected = (connected) => () => {
      Object.assign(this, { connected, sincePacket: stopwatch() });
      this.#sameConnection = false;
      this.#recorder?.seal();
      changed();
    };
    const on = {
      connected: setConnected(true),
      disconnected: setConnected(false),
      packet: (bytes, now) => this.#receive(bytes, now),
      battery: (percent) => (state.battery.patch = percent),
    };
    this.link?.close();
    this.connected = false;
    this.deviceId = device?.id;
    this.link = device
      ? linkPatch(device, this.format, on)
      : linkSimulator(this.scenario, this.session?.startedAt ?? Date.now(), on);
    changed();
  }

  #receive(bytes, now) {
    const { format } = this;
    const packet = readPacket(format, bytes);
    this.wrongFrame = !packet;
    if (!packet) return;
    this.sincePacket = stopwatch();
    let placed = place(format, this.session?.last, packet.counter, now, this.#sameConnection);
    if (!placed) return;
    const packetS = format.samples_per_packet / format.fs;
    if (!this.session || this.session.finishedByServer || (placed.index + 1) * packetS > LONGEST_SESSION_S) {
      this.#endSession();
      this.#use(newSession(state.phone.patientId, format, this.scenario, now - 1000 * packetS));
      state.sessions.push(this.session);
      placed = place(format, null, packet.counter, now);
      wakeSender();
    }
    this.#sameConnection = true;
    Object.assign(this.session, { last: placed, deviceId: this.deviceId });
    this.#recorder.append(placed.index * format.samples_per_packet, packet.samples);
  }

  /** Seconds into the session, also while the patch is out of reach. */
  get nowS() {
    const { index, takenAt } = this.session.last;
    const lastS = ((index + 1) * this.format.samples_per_packet) / this.format.fs;
    return Math.min(lastS + Math.max(Date.now() - takenAt, 0) / 1000, LONGEST_SESSION_S);
  }

  async markMovement() {
    this.session.marks.push(this.nowS);
    changed();
    await saveSession(this.session);
    wakeSender();
  }

  save() {
    this.#recorder?.save();
  }

  async #endSession() {
    const { session } = this;
    if (!session) return;
    await this.#recorder.seal();
    await end(session);
  }

  async stop() {
    this.link?.close();
    await this.#endSession();
    state.recording = state.battery.patch = null;
    changed();
  }
}

async function end(session) {
  session.ended = true;
  await saveSession(session);
  wakeSender();
}

/** Start a recording with the patch that she chooses, or go on with the running one. */
export async function connectPatch() {
  const format = state.recording?.format ?? state.phone.profile.patch;
  const device = await choosePatch(format);
  if (device) (state.recording ??= new Recording(format, null)).attach(device);
}

export function startSimulation(scenario) {
  (state.recording = new Recording(SIMULATED_FORMAT, scenario)).attach(null);
}

/** At start: go on with the recording that a reload cut off, and end any other. */
export async function resumeRecording() {
  const isRecent = ({ last }) => Date.now() - last.takenAt < 1000 * RESUME_WITHIN_S;
  const session = ownSessions().findLast((each) => !each.ended && isRecent(each));
  await Promise.all(state.sessions.filter((each) => !each.ended && each !== session).map(end));
  if (!session) return;
  state.recording = new Recording(session.format, session.scenario, session);
  const device = session.scenario ? null : await rememberedPatch(session.deviceId);
  if (device || session.scenario) state.recording.attach(device);
}
