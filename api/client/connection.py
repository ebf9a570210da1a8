"""Requests that are tried again until the server has answered them."""

import math
import random
import threading
import time
from collections.abc import Callable
from datetime import datetime
from typing import Any, Self
from urllib.parse import parse_qs, urldefrag
from uuid import UUID, uuid4

import httpx

from api.client.errors import ClientError, RequestRefused, ServerUnreachable
from api.client.stream import LiveStream

TIMEOUT_S = 120.0
LONGEST_RETRY_AFTER_S = 60
LOOPBACK = ("127.0.0.1", "localhost", "::1")


def http_client(url: str, key: str | None) -> httpx.Client:
    if key is not None and not (key.isascii() and key.isprintable()):
        raise ClientError("the key holds characters that no key has; copy it again")
    try:
        headers = {} if key is None else {"Authorization": f"Bearer {key.strip()}"}
        # HTTP_PROXY would otherwise be handed the key, and could not reach this machine's loopback anyway.
        remote = httpx.URL(url).host not in LOOPBACK
        return httpx.Client(base_url=url, headers=headers, timeout=TIMEOUT_S, trust_env=remote)
    except httpx.InvalidURL as error:
        raise ClientError(f"{url!r} is not a URL: {error}") from None


def cause_of(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"the server answered {response.status_code} {response.reason_phrase}"


class FecgClient:
    """A connection to a server. No answer, 408, 429 and 5xx are tried again, after growing pauses.

    Parameters
    ----------
    server : str or httpx.Client
        The server's address, or a client that already has the address and the key.
    key : str, optional
        An API key, normally the device key from `pair`.
    patience_s : float, optional
        For how long one request is tried again. By default, for as long as it takes.
    pauses_s : tuple of float, optional
        The first and the longest pause between tries, unless the server names one.
    stopping : threading.Event, optional
        Setting it ends any such pause with `ServerUnreachable`.
    on_retry : callable, optional
        Is given the cause of each failed try.

    Raises
    ------
    ClientError
        If the address or the key is malformed.

    Examples
    --------
    >>> leads = dsp.simulate(20, 500, leads=2).recording.samples
    >>> with FecgClient(url, key) as client:
    ...     stream = client.open_stream(fs=500, channels=2, simulated=True)
    ...     for start in (0, 5000):
    ...         receipt = stream.send(leads[:, start : start + 5000], wait_s=5)
    ...     stream.finish()["received_s"]
    20.0
    """

    def __init__(
        self,
        server: str | httpx.Client,
        key: str | None = None,
        *,
        patience_s: float = math.inf,
        pauses_s: tuple[float, float] = (1.0, 30.0),
        stopping: threading.Event | None = None,
        on_retry: Callable[[str], object] | None = None,
    ) -> None:
        self.http = http_client(server, key) if isinstance(server, str) else server
        self.patience_s, self.pauses_s = patience_s, pauses_s
        self.stopping, self.on_retry = stopping or threading.Event(), on_retry

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.http.close()

    def open_stream(
        self,
        *,
        fs: float,
        channels: int,
        encoding: str = "float32",
        patient_id: str | UUID | None = None,
        started_at: datetime | str | None = None,
        **fields: Any,
    ) -> LiveStream:
        """Open a stream. However often the request has to be tried, it opens one.

        Parameters
        ----------
        fs : float
            Samples a second, from 250 to 1000.
        channels : int
            How many.
        encoding : {"float32", "int16", "int24", "int32"}, optional
            Floats are microvolts. The others are counts, and need `uv_per_count`.
        patient_id : str or UUID, optional
            By default, the patient of the client's device key.
        started_at : datetime or str, optional
            When sample 0 was taken. Without a zone it is the site's time.
        **fields
            Other fields of `POST /v1/streams`, such as `names` or `simulated`.

        Returns
        -------
        LiveStream

        Raises
        ------
        RequestRefused, ServerUnreachable
        """
        patient_id = patient_id or self.request("GET", "/v1/me")["patient_id"]
        if patient_id is None:
            raise ClientError("this is not a device key, so give patient_id")
        body = {"patient_id": str(patient_id), "fs": fs, "channels": channels, "encoding": encoding}
        if started_at:
            body["started_at"] = str(started_at)
        opened = self.request(
            "POST", "/v1/streams", json=body | fields, headers={"Idempotency-Key": uuid4().hex}
        )
        return LiveStream(self.request, opened["id"], encoding, channels)

    def request(self, method: str, path: str, **options: Any) -> Any:
        """Call any route that is safe to repeat.

        Parameters
        ----------
        method, path : str
            Such as "GET" and "/v1/recordings".
        **options
            As for `httpx.Client.request`.

        Returns
        -------
        dict or None
            The JSON answer, if there is one.

        Raises
        ------
        RequestRefused
            On any other answer than success, 408, 429 and 5xx.
        ServerUnreachable
            If `patience_s` runs out, or `stopping` is set.
        """
        deadline, (pause_s, longest_s) = time.monotonic() + self.patience_s, self.pauses_s
        while True:
            try:
                response = self.http.request(method, path, **options)
                if response.is_success:
                    return None if response.status_code == httpx.codes.NO_CONTENT else response.json()
            except httpx.UnsupportedProtocol:
                raise ClientError("the server's address must begin with http:// or https://") from None
            except httpx.TransportError as error:
                cause, asked = f"cannot reach {self.http.base_url}: {error}", ""
            except ValueError:
                raise ClientError(f"{self.http.base_url} does not answer like a fecg-cloud server") from None
            else:
                cause, asked = cause_of(response), response.headers.get("Retry-After", "")
                if response.status_code not in (408, 429) and not response.is_server_error:
                    raise RequestRefused(response.status_code, cause)
            if self.on_retry:
                self.on_retry(cause)
            wait_s = min(int(asked), LONGEST_RETRY_AFTER_S) if asked.isdecimal() else pause_s
            # With jitter, so that all phones do not return to a recovering server in the same instant.
            if time.monotonic() + wait_s > deadline or self.stopping.wait(wait_s * random.uniform(1, 1.5)):
                raise ServerUnreachable(cause)
            pause_s = min(2 * pause_s, longest_s)


def pair(link: str, name: str | None = None) -> tuple[str, str]:
    """Exchange a clinician's pairing link for a device key. A link works once, so keep the key.

    Parameters
    ----------
    link : str
        As the dashboard shows it, ending in `/app/#code=...`.
    name : str, optional
        What the clinician sees this device called.

    Returns
    -------
    url, key : str
        The server's address and the key, for `FecgClient`.

    Raises
    ------
    RequestRefused
        If the link has expired or has been used.
    ClientError
        If it is not a pairing link, or the server cannot be reached.

    Examples
    --------
    >>> url, key = pair(link, "Bedside laptop")
    >>> key[:5]
    'fecg_'
    """
    page, fragment = urldefrag(link.strip())
    if not (codes := parse_qs(fragment).get("code")):
        raise ClientError("a pairing link ends in /app/#code=...; copy the whole of it")
    url = page.rstrip("/").removesuffix("/app")
    with FecgClient(url, patience_s=0) as client:
        return url, client.request("POST", "/v1/pairings", json={"code": codes[0], "name": name})["key"]
