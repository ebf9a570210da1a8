"""From an amplifier to a server, until Ctrl-C."""

import math
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path
from typing import Any

import httpx
import numpy as np

from api.client import ClientError, FecgClient, Uplink
from cli.amplifiers.leads import SentLeads, choose_sent_leads
from cli.amplifiers.request import AmplifierRequest
from cli.amplifiers.source import Amplifier
from cli.amplifiers.timeline import Chunker, SampleNumbering
from cli.errors import CommandError
from cli.phone.display import LivePrinter
from cli.terminal import printable
from dsp.arrays import Floats, Ints
from dsp.live.encoding import Encoding, decode

READ_EVERY_S = 0.1
SILENT_S = 3.0


def read_chunks(
    amplifier: Amplifier,
    leads: SentLeads,
    chunk_s: float,
    duration_s: float | None,
    stopping: threading.Event,
) -> Iterator[tuple[int, Floats]]:
    """Each chunk's start and microvolts, at the stream's rate. A failure is raised after the last."""
    numbering = SampleNumbering(leads.source_fs)
    chunker = Chunker(len(amplifier.names), int(chunk_s * leads.fs) * leads.decimation)
    end = math.inf if duration_s is None else round(duration_s * leads.source_fs)

    def chunks(numbers: Ints, values: Floats, *, last: bool = False) -> Iterator[tuple[int, Floats]]:
        complete = chunker.add(numbers[numbers < end], values[:, numbers < end])
        for start, chunk in chain(complete, chunker.flush() if last else ()):
            if chunk.shape[1] >= leads.decimation:
                yield start // leads.decimation, leads.microvolts(chunk)

    heard_at, failure = time.monotonic(), None
    while numbering.last_number < end - 1 and not stopping.wait(READ_EVERY_S):
        try:
            block = amplifier.read()
        except Exception as error:
            failure = error
            break
        if len(block.stamps_s):
            heard_at = time.monotonic()
            yield from chunks(*numbering.add(block))
        elif time.monotonic() - heard_at > SILENT_S:
            heard_at = math.inf  # said once for each silence
            _warn("The amplifier sends nothing, so nothing is being analysed.")
            yield from chunks(*numbering.flush())
    yield from chunks(*numbering.flush(), last=True)
    if failure:
        raise failure


@contextmanager
def _stop_signal() -> Iterator[threading.Event]:
    """The first Ctrl-C or SIGTERM sets the event, so that no sample is dropped. A second interrupts."""
    stopping = threading.Event()

    def stop(*_: object) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt
        stopping.set()

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stopping
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def relay(
    client: httpx.Client,
    amplifier: Amplifier,
    request: AmplifierRequest,
    fields: Mapping[str, Any],
    printer: LivePrinter,
) -> list[str]:
    """The ids of the streams, which are opened with `fields`. What cannot be sent is saved to a file."""
    leads, started_at = choose_sent_leads(amplifier, request.hints, request.n_leads), datetime.now(UTC)
    uplink = Uplink(
        FecgClient(
            client, on_retry=lambda cause: _warn(f"Nothing is being analysed: {cause}. Trying again.")
        ),
        fs=leads.fs,
        channels=len(leads.rows),
        names=leads.names,
        roles=leads.roles,
        started_at=started_at,
        simulated=amplifier.simulated,
        on_live=printer.show,
        **fields,
    )
    with _stop_signal() as stopping:
        printer.say(f"Sending {', '.join(leads.names)} at {leads.fs:g} Hz. Ctrl-C ends the recording.")
        try:
            _send_all(
                uplink, read_chunks(amplifier, leads, request.chunk_s, request.duration_s, stopping), stopping
            )
        finally:
            if unsent := uplink.unsent():
                path = _save(unsent, leads, started_at + timedelta(seconds=unsent[0][0] / leads.fs))
                _warn(f"What was not sent is in {path}; `fecg upload` takes it.")
    if not uplink.stream_ids:
        raise CommandError("the amplifier sent no sample")
    return uplink.stream_ids


def _send_all(uplink: Uplink, chunks: Iterator[tuple[int, Floats]], stopping: threading.Event) -> None:
    try:
        try:
            for start, chunk in chunks:
                uplink.put(chunk, start)
        finally:
            stopping.set()
            _warn("Finishing. If the server does not answer, Ctrl-C saves the rest to a file.")
            uplink.close()
    except ClientError as error:
        raise CommandError(str(error)) from None


def _warn(line: str) -> None:
    print(printable(line), file=sys.stderr)


def _save(unsent: list[tuple[int, bytes]], leads: SentLeads, began: datetime) -> Path:
    """As text with Unix times, from which `dsp.read` takes the rate, the start and the gaps."""
    prefix = f"unsent-{began:%Y%m%d-%H%M%S}-"
    with tempfile.NamedTemporaryFile("w", dir=Path.cwd(), prefix=prefix, suffix=".csv", delete=False) as file:
        names = [f"{role} {k} (uV)" for k, role in enumerate(leads.roles, 1)]
        print("Time (s)", *names, sep=",", file=file)
        for start, content in unsent:
            values = decode(content, Encoding.FLOAT32, len(leads.rows))
            times_s = began.timestamp() + (start - unsent[0][0] + np.arange(values.shape[1])) / leads.fs
            np.savetxt(file, np.vstack([times_s, values]).T, fmt="%.6f", delimiter=",")
    return Path(file.name)
