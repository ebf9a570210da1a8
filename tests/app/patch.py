"""The emulated patch's side of the default frame, written from docs/app.md and not from the app's code."""

import time

import numpy as np

FS, SAMPLES_PER_PACKET, UV_PER_COUNT = 500, 20, 4.5e6 / 24 / 2**23
PACKETS_PER_S = FS // SAMPLES_PER_PACKET
FIRST_COUNTER = 2**16 - 100  # so that it wraps after 4 s


class EmulatedPatch:
    """Plays two leads faster than real time, and moves the page's clock to match."""

    def __init__(self, page, leads_uv):
        self.page, self.counts = page, np.rint(leads_uv.T / UV_PER_COUNT).astype(int)
        self.sent_uv = np.full(self.counts.shape, np.nan)
        self._origin_ms, self._counter_offset = round(time.time() * 1000), FIRST_COUNTER

    def play(self, start_s, end_s, lost=()):
        """`lost` are the numbers of packets that the radio drops."""
        self.page.wait_for_function("() => patch.notifying")
        numbers = range(round(start_s * PACKETS_PER_S), round(end_s * PACKETS_PER_S))
        self.page.evaluate(
            "packets => patch.send(packets)", [self._packet(n) for n in numbers if n not in lost]
        )

    def restart_counter(self, at_s):
        self._counter_offset = -round(at_s * PACKETS_PER_S)

    def _packet(self, number):
        rows = slice(number * SAMPLES_PER_PACKET, (number + 1) * SAMPLES_PER_PACKET)
        self.sent_uv[rows] = self.counts[rows] * UV_PER_COUNT
        counter = ((number + self._counter_offset) % 2**16).to_bytes(2, "big")
        samples = b"".join(int(count).to_bytes(3, "big", signed=True) for count in self.counts[rows].flat)
        return self._origin_ms + (number + 1) * 1000 // PACKETS_PER_S, (counter + samples).hex()
