"""A simulated phone: it plays a recording through the public client, and can lose or reorder chunks."""

import math
import random
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import httpx
import numpy as np

from api.client import ClientError, FecgClient, LiveStream
from cli.errors import CommandError
from dsp.live.encoding import Encoding, encode
from dsp.recording import Recording

ADS1299_UV_PER_COUNT = 4.5e6 / 24 / 2**23  # its 4.5 V reference at a gain of 24
UV_PER_COUNT = {
    Encoding.INT16: 0.1,
    Encoding.INT24: ADS1299_UV_PER_COUNT,
    Encoding.INT32: ADS1299_UV_PER_COUNT,
}
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 8.0
MAX_DELAYED = 3  # chunks by which a reordered one is overtaken


@dataclass(frozen=True)
class Habits:
    """How a phone sends. `speed` is a multiple of real time, 0 for no pauses at all.

    `loss`, `repeat` and `reorder` are each chunk's chances. With `repair` lost chunks are sent last.
    `patience_s` is how long one request is tried again. With `wait_s`, each receipt brings the live results.
    """

    chunk_s: float = 10.0
    speed: float = 1.0
    encoding: Encoding = Encoding.FLOAT32
    gzip: bool = False
    loss: float = 0.0
    repeat: float = 0.0
    reorder: float = 0.0
    repair: bool = False
    seed: int = 0
    patience_s: float = 120.0
    wait_s: float | None = None


@dataclass
class Log:
    """`accepted` maps each stored chunk's number to its SHA-256; `errors` holds each failed try's cause."""

    accepted: dict[int, str] = field(default_factory=dict)
    lost: list[int] = field(default_factory=list)
    repeated: int = 0
    errors: list[str] = field(default_factory=list)


class _CommandClient(FecgClient):
    """Its failures end a command with one plain line."""

    def request(self, method: str, path: str, **options: Any) -> Any:
        try:
            return super().request(method, path, **options)
        except ClientError as error:
            raise CommandError(str(error)) from None


class Phone:
    """Call `play`, or take the steps yourself: `open`, `send`, `poll`, `finish`.

    Setting `stopping` ends `play`, and any wait for a server that does not answer.
    """

    def __init__(
        self,
        client: httpx.Client,
        recording: Recording,
        habits: Habits | None = None,
        stopping: threading.Event | None = None,
    ) -> None:
        self.client, self.recording, self.habits = client, recording, habits or Habits()
        self.stopping = stopping or threading.Event()
        self.chunk_samples = max(int(self.habits.chunk_s * recording.fs), 1)
        self.n_chunks = math.ceil(recording.n_samples / self.chunk_samples)
        self.log = Log()
        self._chance = random.Random(self.habits.seed)
        self._server = _CommandClient(
            client,
            patience_s=self.habits.patience_s,
            pauses_s=(FIRST_PAUSE_S, LONGEST_PAUSE_S),
            stopping=self.stopping,
            on_retry=self.log.errors.append,
        )
        self._stream = LiveStream(self._server.request, "", self.habits.encoding, recording.n_channels)
        self._has_toco = False

    @property
    def id(self) -> str:
        """The stream's, or empty before `open`."""
        return self._stream.id

    @id.setter
    def id(self, stream_id: str) -> None:
        self._stream.id = stream_id

    @property
    def live(self) -> Mapping[str, Any] | None:
        """The last live answer."""
        return self._stream.live

    def open(self, patient_id: str, **fields: Any) -> str:
        """The stream's id. `fields` go into the request, such as `method`.

        With `contraction_channel` among them, the recording's own is sent before each chunk.
        """
        body: dict[str, Any] = {
            "patient_id": patient_id,
            "fs": self.recording.fs,
            "channels": self.recording.n_channels,
            "encoding": self.habits.encoding,
            "uv_per_count": UV_PER_COUNT.get(self.habits.encoding),
            "names": self.recording.names,
            "roles": self.recording.roles,
        }
        self._has_toco = "contraction_channel" in fields
        self._stream = self._server.open_stream(**body | fields)
        return self.id

    def end_s(self, seq: int) -> float:
        return min((seq + 1) * self.chunk_samples, self.recording.n_samples) / self.recording.fs

    def send(self, seq: int) -> Mapping[str, Any]:
        """The server's receipt."""
        start, encoding = seq * self.chunk_samples, self.habits.encoding
        values = self.recording.read(start, start + self.chunk_samples)
        if encoding is not Encoding.FLOAT32:
            # A converter has no way to say that a sample is missing: an open lead drifts to its rail.
            counts = np.nan_to_num(np.rint(values / UV_PER_COUNT[encoding]), nan=encoding.largest_count)
            values = np.clip(counts.astype(float), -encoding.largest_count - 1, encoding.largest_count)
        if self._has_toco and (toco := self.recording.contraction_channel):
            first, stop = (round(s * toco.fs) for s in (start / self.recording.fs, self.end_s(seq)))
            self._stream.send_contractions(toco.samples[first:stop], first)
        receipt = self._stream.send(
            encode(values, encoding), start, seq=seq, wait_s=self.habits.wait_s, compress=self.habits.gzip
        )
        self.log.accepted[seq] = receipt["sha256"]
        self.log.repeated += receipt["duplicate"]
        return receipt

    def poll(self, wait_s: float | None = None) -> Mapping[str, Any]:
        """What is new since the last answer. The server may wait `wait_s` for the newest chunk's results."""
        return self._stream.poll(wait_s)

    def repair(self) -> None:
        """Send whatever the server says it lacks."""
        missing = self._stream.missing()
        for gap in [*missing["seqs"], {"start": missing["next_seq"], "stop": self.n_chunks}]:
            for seq in range(gap["start"], gap["stop"]):
                self.send(seq)

    def finish(self) -> Mapping[str, Any]:
        return self._stream.finish()

    def play(
        self,
        after_chunk: Callable[[int, float], None] | None = None,
        *,
        first: int = 0,
        began: float | None = None,
    ) -> None:
        """Send the chunks from `first` on, each as it falls due: that one at `began`, or else at once.

        `after_chunk` gets a chunk's number and when it was due. Times are those of `time.monotonic`.
        """
        began = time.monotonic() if began is None else began
        for turn, seqs in self._turns(first):
            due = time.monotonic()
            if self.habits.speed:
                due = began + (self.end_s(turn) - self.end_s(first)) / self.habits.speed
            if self.stopping.wait(max(due - time.monotonic(), 0)):
                return
            for seq in seqs:
                self.send(seq)
            if after_chunk and seqs:
                after_chunk(max(seqs), due)
        if self.habits.repair:
            self.repair()

    def _turns(self, first: int) -> Iterator[tuple[int, list[int]]]:
        """For each moment that a chunk is complete, the chunks that reach the server then."""
        delayed: dict[int, list[int]] = {}
        for seq in range(first, self.n_chunks):
            if self._chance.random() < self.habits.loss:
                self.log.lost.append(seq)
            else:
                delay = self._chance.randint(1, MAX_DELAYED) * (self._chance.random() < self.habits.reorder)
                copies = 1 + (self._chance.random() < self.habits.repeat)
                delayed.setdefault(min(seq + delay, self.n_chunks - 1), [])[:0] = [seq] * copies
            yield seq, delayed.pop(seq, [])
