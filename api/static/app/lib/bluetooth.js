// A patch over Web Bluetooth. Once chosen it is reconnected for as long as the recording lasts.
import { sleep } from "./state.js";

const BATTERY = { service: "battery_service", level: "battery_level" };
const RETRY_S = 2;
const BATTERY_EVERY_S = 60;

export const hasBluetooth = () => Boolean(navigator.bluetooth);

/** The browser's own list of patches, which only a tap may open. Null if she closes it. */
export async function choosePatch(format) {
  if ((await navigator.bluetooth.getAvailability?.()) === false) throw new Error("no Bluetooth adapter");
  const filter = format.name_prefix ? { namePrefix: format.name_prefix } : { services: [format.service] };
  return navigator.bluetooth
    .requestDevice({ filters: [filter], optionalServices: [format.service, BATTERY.service] })
    .catch((error) => (error.name === "NotFoundError" ? null : Promise.reject(error)));
}

/** The patch from before a reload, in browsers that remember it. */
export async function rememberedPatch(id) {
  const devices = await navigator.bluetooth?.getDevices?.().catch(() => null);
  return devices?.find((device) => device.id === id) ?? null;
}

/** Calls `on.connected()`, `on.packet(bytes, now)`, `on.disconnected()` and `on.battery(percent)`. */
export function linkPatch(device, format, on) {
  let closed = false;
  let data = null;
  const receive = ({ target: { value } }) =>
    on.packet(new Uint8Array(value.buffer, value.byteOffset, value.byteLength), Date.now());

  async function connect() {
    const service = await (await device.gatt.connect()).getPrimaryService(format.service);
    data = await service.getCharacteristic(format.data_characteristic);
    if (closed) return;
    on.connected();
    data.addEventListener("characteristicvaluechanged", receive);
    await data.startNotifications();
    if (!format.start_command) return;
    const command = await service.getCharacteristic(format.command_characteristic);
    await command.writeValue(Uint8Array.from(format.start_command.match(/../g), (hex) => parseInt(hex, 16)));
  }

  async function readBattery() {
    try {
      const service = await device.gatt.getPrimaryService(BATTERY.service);
      const level = await (await service.getCharacteristic(BATTERY.level)).readValue();
      on.battery(Math.min(level.getUint8(0), 100));
    } catch {
      // A patch need not have a battery service.
    }
  }

  function disconnect() {
    data?.removeEventListener("characteristicvaluechanged", receive);
    device.gatt.disconnect();
  }

  async function stayConnected() {
    while (!closed) {
      let onDrop;
      const dropped = new Promise((resolve) => (onDrop = resolve));
      device.addEventListener("gattserverdisconnected", onDrop);
      try {
        await connect();
        while (!closed && device.gatt.connected) {
          await readBattery();
          await Promise.race([dropped, sleep(BATTERY_EVERY_S)]);
        }
      } catch {
        // Out of reach, or switched off. The screen says that the patch is not connected.
      }
      device.removeEventListener("gattserverdisconnected", onDrop);
      if (closed) return;
      disconnect();
      on.disconnected();
      await sleep(RETRY_S);
    }
  }

  stayConnected();
  return {
    close() {
      closed = true;
      disconnect();
    },
  };
}
