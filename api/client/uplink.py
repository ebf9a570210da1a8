"""Sending in the background, for a source that goes on while the network does not."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from api.client.connection import FecgClient
from api.client.errors import RequestRefused
from api.client.stream import LiveStream, as_bytes, row_bytes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

LONGEST_STREAM_S = 24 * 3600
WAIT_S = 5.0  # for the newest chunk's analysis


@dataclass
class _StreamPart:
    """The part of the recording that goes into one stream."""

    start: int
    n_chunks: int = 0
    stream: LiveStream | None = None
    finished: bool = False


@dataclass(eq=False)
class _QueuedChunk:
    segment: _StreamPart
    seq: int
    start: int
    content: bytes = field(repr=False)


class Uplink:
    """A recording of any length, queued in memory and sent by a thread of its own.

    After an outage the newest chunk goes first. A chunk that is refused is kept, and the rest go on. When a
    stream reaches 24 h, or someone else finishes it, another is opened.

    Parameters
    ----------
    client : FecgClient
        Its patience should be endless, as it is by default.
    fs, channels, encoding, **fields
        As for `FecgClient.open_stream`.
    started_at : datetime, optional
        When sample 0 was taken. By default, now.
    on_live : callable, optional
        Is given the live answer to each newest chunk, on the sending thread.

    Attributes
    ----------
    stream_ids : list of str
        The streams that it has opened.

    Examples
    --------
    >>> leads = dsp.simulate(20, 500, leads=1).recording.samples
    >>> with FecgClient(url, key) as client:
    ...     uplink = Uplink(client, fs=500, channels=1, simulated=True)
    ...     uplink.put(leads[:, :5000], start=0)
    ...     uplink.put(leads[:, 6000:], start=6000)  # after 2 s were lost
    ...     uplink.close()
    >>> len(uplink.stream_ids), uplink.unsent()
    (1, [])
    """

    def __init__(
        self,
        client: FecgClient,
        *,
        fs: float,
        channels: int,
        encoding: str = "float32",
        started_at: datetime | None = None,
        on_live: Callable[[dict[str, Any]], object] | None = None,
        **fields: Any,
    ) -> None:
        self.stream_ids: list[str] = []
        self._client, self._on_live = client, on_live
        self._opening = {"fs": fs, "channels": channels, "encoding": encoding, **fields}
        self._started_at = started_at or datetime.now(UTC)
        self._segments: list[_StreamPart] = []
        self._waiting: list[_QueuedChunk] = []
        self._refused: list[_QueuedChunk] = []
        self._newest: _QueuedChunk | None = None
        self._failure: BaseException | None = None
        self._refusal: RequestRefused | None = None
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def put(self, samples: "ArrayLike", start: int) -> None:
        """Queue a chunk, and return at once. Chunks must be put in the order of time.

        Parameters
        ----------
        samples : array_like or bytes
            As for `LiveStream.send`; 10 s is usual.
        start : int
            The first sample's number in the whole recording. Keep counting while samples are lost.

        Raises
        ------
        ClientError
            If sending has ended, as when the key was revoked. The chunk is among the `unsent`.
        """
        encoding, channels, fs = (self._opening[name] for name in ("encoding", "channels", "fs"))
        content = as_bytes(samples, encoding, channels)
        stop = start + len(content) // row_bytes(encoding, channels)
        with self._changed:
            segment = self._segments[-1] if self._segments else None
            if segment is None or segment.finished or stop - segment.start > LONGEST_STREAM_S * fs:
                self._segments.append(segment := _StreamPart(start))
            self._newest = _QueuedChunk(segment, segment.n_chunks, start, content)
            self._waiting.append(self._newest)
            segment.n_chunks += 1
            self._changed.notify()
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Wait until all has been sent, and finish the stream. Set the client's `stopping` to give up.

        Raises
        ------
        ClientError
            If anything is left `unsent`, or the stream could not be finished.
        """
        with self._changed:
            self._closing = True
            self._changed.notify()
        self._thread.join()
        if failure := self._failure or self._refusal:
            raise failure

    def unsent(self) -> list[tuple[int, bytes]]:
        """What the server has not acknowledged.

        Returns
        -------
        list of (int, bytes)
            Each chunk's `start` and its samples in the stream's encoding, in the order of time.
        """
        with self._changed:
            return sorted((chunk.start, chunk.content) for chunk in self._waiting + self._refused)

    def _run(self) -> None:
        try:
            while chunk := self._next_chunk():
                self._send(chunk)
                self._finish(self._segments[:-1])
            self._finish(self._segments)
        except Exception as error:  # raised again on the caller's thread
            self._failure = error

    def _next_chunk(self) -> _QueuedChunk | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing)
            return self._waiting[-1] if self._waiting else None

    def _send(self, chunk: _QueuedChunk) -> None:
        segment = chunk.segment
        stream = segment.stream or self._open(segment)
        wait_s = WAIT_S if self._on_live and chunk is self._newest else None
        try:
            receipt = stream.send(chunk.content, chunk.start - segment.start, seq=chunk.seq, wait_s=wait_s)
        except RequestRefused as refusal:
            if refusal.ends_the_stream:
                raise
            receipt, self._refusal = {}, refusal
            self._refused.append(chunk)
        with self._changed:
            self._waiting.remove(chunk)
            segment.finished |= receipt.get("finished", False)
        if self._on_live and receipt.get("live"):
            self._on_live(receipt["live"])

    def _open(self, segment: _StreamPart) -> LiveStream:
        started_at = self._started_at + timedelta(seconds=segment.start / self._opening["fs"])
        segment.stream = self._client.open_stream(**self._opening, started_at=started_at)
        self.stream_ids.append(segment.stream.id)
        return segment.stream

    def _finish(self, segments: list[_StreamPart]) -> None:
        for segment in segments:
            with self._changed:
                is_sent = all(chunk.segment is not segment for chunk in self._waiting)
            if is_sent and segment.stream and not segment.finished:
                segment.stream.finish()
                segment.finished = True
