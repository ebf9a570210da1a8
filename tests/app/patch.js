// An emulated Bluetooth patch behind `navigator.bluetooth`, and a clock that the test moves.
// It runs before the page's own scripts, again after each reload.
const SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e";
const DATA = "6e400003-b5a3-f393-e0a9-e50e24dcca9e";

const realNow = Date.now;
Date.now = () => Number(localStorage.getItem("now") ?? realNow());
performance.now = () => Date.now() - Date.UTC(2020, 0);

const refuse = (name) => Promise.reject(new DOMException(name, name));
const data = Object.assign(new EventTarget(), {
  startNotifications: async () => (patch.notifying = true),
});
const battery = { readValue: async () => new DataView(Uint8Array.of(64).buffer) };
const characteristics = { [SERVICE]: { [DATA]: data }, battery_service: { battery_level: battery } };
let permitted = [];

const device = Object.assign(new EventTarget(), { id: "patch-1", name: "Patch" });
device.gatt = {
  connected: false,
  async connect() {
    if (!patch.inReach) return refuse("NetworkError");
    return Object.assign(device.gatt, { connected: true });
  },
  disconnect() {
    if (!device.gatt.connected) return;
    device.gatt.connected = patch.notifying = false;
    device.dispatchEvent(new Event("gattserverdisconnected"));
  },
  async getPrimaryService(service) {
    if (!permitted.includes(service)) return refuse("SecurityError");
    return { getCharacteristic: async (name) => characteristics[service][name] ?? refuse("NotFoundError") };
  },
};

Object.defineProperty(navigator, "bluetooth", {
  configurable: true,
  value: {
    async requestDevice({ filters, optionalServices }) {
      if (!navigator.userActivation.isActive) return refuse("SecurityError");
      permitted = [...filters.flatMap((filter) => filter.services ?? []), ...optionalServices];
      return filters.some((filter) => filter.services?.includes(SERVICE)) ? device : refuse("NotFoundError");
    },
  },
});

window.patch = {
  inReach: true,
  notifying: false,
  setClock: (ms) => localStorage.setItem("now", ms),
  setInReach(inReach) {
    patch.inReach = inReach;
    if (!inReach) device.gatt.disconnect();
  },
  /** Pairs of arrival time and hexadecimal bytes. */
  send(packets) {
    for (const [ms, hex] of packets) {
      patch.setClock(ms);
      data.value = new DataView(Uint8Array.from(hex.match(/../g), (byte) => parseInt(byte, 16)).buffer);
      data.dispatchEvent(new Event("characteristicvaluechanged"));
    }
  },
};
