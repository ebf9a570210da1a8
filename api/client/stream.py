"""One open stream."""

import gzip
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from api.client.errors import ClientError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def as_bytes(samples: "ArrayLike", encoding: str, channels: int) -> bytes:
    """A chunk's body. Bytes are taken to be one already."""
    if isinstance(samples, bytes):
        return samples
    import numpy as np

    from dsp.errors import ReadError
    from dsp.live.encoding import Encoding, encode

    values = np.atleast_2d(np.asarray(samples, dtype=float))
    if values.shape[:-1] != (channels,):
        raise ClientError(f"samples must be {channels} channel(s) x samples, got the shape {values.shape}")
    try:
        return encode(values, Encoding(encoding))
    except ReadError as error:
        raise ClientError(str(error)) from None


class LiveStream:
    """An open stream, from `FecgClient.open_stream`. Each method returns once the server has answered.

    Every one may raise `RequestRefused` or `ServerUnreachable`.

    Attributes
    ----------
    id : str
        Also the id of its recording.
    live : dict or None
        The latest live answer. Show its `advice` above all else.
    """

    def __init__(self, request: Callable[..., Any], stream_id: str, encoding: str, channels: int) -> None:
        self.id, self.encoding, self.channels = stream_id, encoding, channels
        self.live: dict[str, Any] | None = None
        self._request = request
        self._next_seq = self._next_start = 0

    def send(
        self,
        samples: "ArrayLike",
        start: int | None = None,
        *,
        seq: int | None = None,
        wait_s: float | None = None,
        compress: bool = False,
    ) -> dict[str, Any]:
        """Store a chunk.

        Parameters
        ----------
        samples : array_like or bytes
            Channels x samples, of up to 60 s: microvolts with NaN where missing, or counts, by the stream's
            encoding. Bytes are sent as they are.
        start : int, optional
            The first sample's number. By default it follows the furthest chunk, so give it after a gap.
        seq : int, optional
            The chunk's number. By default, the next that has not been used.
        wait_s : float, optional
            Wait up to this long, at most 10 s, for the chunk's analysis, and update `live`.
        compress : bool, optional
            Send it with gzip.

        Returns
        -------
        dict
            The receipt. If its `finished` is true and you are still recording, open another stream.
        """
        content = as_bytes(samples, self.encoding, self.channels)
        seq, start = self._next_seq if seq is None else seq, self._next_start if start is None else start
        # Moved on before the request, so that a chunk that is refused leaves a gap and shifts nothing.
        self._next_seq = max(self._next_seq, seq + 1)
        self._next_start = max(
            self._next_start, start + len(content) // row_bytes(self.encoding, self.channels)
        )
        path, headers = (
            f"{self._path}/chunks/{seq}?start={start}",
            {"Content-Type": "application/octet-stream"},
        )
        if compress:
            content, headers["Content-Encoding"] = gzip.compress(content), "gzip"
        if wait_s is not None:
            path += f"&{self._live_query(wait_s)}"
        receipt = self._request("PUT", path, content=content, headers=headers)
        self.live = receipt.get("live") or self.live
        return receipt

    def send_contractions(self, samples: "ArrayLike", start: int) -> None:
        """Store samples of the `contraction_channel` that the stream was opened with.

        Parameters
        ----------
        samples : array_like
            Up to 6,000, with NaN where missing.
        start : int
            The first one's number, at that channel's own rate.
        """
        import numpy as np

        values = [float(value) if np.isfinite(value) else None for value in np.asarray(samples, dtype=float)]
        self._request("PUT", f"{self._path}/contraction-samples?start={start}", json={"samples": values})

    def poll(self, wait_s: float | None = None) -> dict[str, Any]:
        """Ask what is new since the last live answer.

        Parameters
        ----------
        wait_s : float, optional
            Wait up to this long, at most 10 s, for the newest chunk's analysis.

        Returns
        -------
        dict
            The live answer, which is also kept in `live`.
        """
        self.live = answer = self._request("GET", f"{self._path}/live?{self._live_query(wait_s)}")
        return answer

    def mark_movement(self, at_s: float) -> None:
        """Mark on the trace that the baby was felt to move.

        Parameters
        ----------
        at_s : float
            Seconds from sample 0.
        """
        self._request("POST", f"/v1/recordings/{self.id}/marks", json={"at_s": at_s})

    def missing(self) -> dict[str, Any]:
        """Ask which chunks have not come.

        Returns
        -------
        dict
            The ranges of `seqs` and of `samples` that are missing below `next_seq` and `next_start`.
        """
        return self._request("GET", f"{self._path}/missing")

    def finish(self) -> dict[str, Any]:
        """Close the stream and queue its full analysis.

        Returns
        -------
        dict
            The stream, with its `status`.
        """
        return self._request("POST", f"{self._path}/finish")

    @property
    def _path(self) -> str:
        return f"/v1/streams/{self.id}"

    def _live_query(self, wait_s: float | None) -> str:
        cursor = f"cursor={self.live['cursor'] if self.live else ''}"
        return cursor if wait_s is None else f"wait={wait_s:g}&{cursor}"


def row_bytes(encoding: str, channels: int) -> int:
    """Of one sample of every channel. An encoding's name ends in its bits."""
    return int(encoding[-2:]) // 8 * channels
