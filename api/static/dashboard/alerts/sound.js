// The three alarm sounds, which differ in rhythm as well as in pitch.
import { h } from "../lib/dom.js";
import { tell } from "../lib/forms.js";
import { button } from "../lib/parts.js";

// Each note is [start_s, hertz].
const SOUNDS = {
  critical: {
    label: "Critical alert",
    every_s: 4,
    note_s: 0.13,
    notes: [0, 0.18, 0.36, 0.75, 0.93].map((start_s) => [start_s, 988]),
  },
  warning: { label: "Warning", every_s: 15, note_s: 0.25, notes: [0, 0.4].map((start_s) => [start_s, 587]) },
  lost: {
    label: "Lost connection",
    every_s: 10,
    note_s: 0.45,
    notes: [523, 440, 349].map((hertz, k) => [0.5 * k, hertz]),
  },
};
const VOLUME = 0.5;
const STARTING_MS = 1500; // audio that is allowed takes a moment to start too

const audio = new AudioContext();
const createdAt = Date.now();
let last = { name: null, at: 0 };

// Browsers allow sound only once someone has used the page.
for (const type of ["click", "keydown"]) document.addEventListener(type, () => audio.resume(), true);

export const isSoundBlocked = () => audio.state !== "running" && Date.now() - createdAt > STARTING_MS;

function play(name) {
  const { notes, note_s } = SOUNDS[name];
  for (const [start_s, frequency] of notes) {
    const at = audio.currentTime + start_s;
    const tone = new OscillatorNode(audio, { type: "triangle", frequency });
    const envelope = new GainNode(audio, { gain: 0 });
    envelope.gain
      .setValueAtTime(0, at)
      .linearRampToValueAtTime(VOLUME, at + 0.02)
      .setValueAtTime(VOLUME, at + note_s - 0.03)
      .linearRampToValueAtTime(0, at + note_s);
    tone.connect(envelope).connect(audio.destination);
    tone.start(at);
    tone.stop(at + note_s);
  }
}

/** Call it every second with the sound that is wanted, or null. A change of sound is heard at once. */
export function keepSounding(name) {
  if (!name || audio.state !== "running") last = { name: null, at: 0 };
  else if (name !== last.name || Math.abs(Date.now() - last.at) >= 1000 * SOUNDS[name].every_s) {
    last = { name, at: Date.now() };
    play(name);
  }
}

export const showSounds = () =>
  tell(
    "Try the sounds",
    h("p", "Set this device's volume so that each can be heard from where you work."),
    h(
      "div.row",
      Object.entries(SOUNDS).map(([name, { label }]) => button(label, () => play(name))),
    ),
  );
