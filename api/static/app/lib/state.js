// All that the screens draw. Whoever changes it calls `changed`.

export const state = {
  phone: null, // stored: her `key`, the server's `profile`, `revoked`, and her newest `recordings`
  sessions: [], // stored: recordings that are running or not wholly sent, oldest first
  streamAdvice: null, // stored, so that "call now" outlasts a reload without a network
  recording: null, // the running one: its `session`, `link` to the patch and `results`
  reachable: true,
  storageFailed: false,
  screenMaySleep: false,
  battery: { phone: null, patch: null }, // percent
};

const listeners = new Set();

export const onChange = (listener) => listeners.add(listener);
export const changed = () => listeners.forEach((listener) => listener());

/** Returns a function that gives the seconds since. One clock can be set back; the other stops in sleep. */
export function stopwatch() {
  const [wall, steady] = [Date.now(), performance.now()];
  return () => Math.max(Date.now() - wall, performance.now() - steady) / 1000;
}

export const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
