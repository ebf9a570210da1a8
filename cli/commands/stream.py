"""`fecg stream`: play a recording to a server as one phone or many would, or relay an amplifier's signal."""

import math
import time
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cli.analysis.hint_options import with_hints
from cli.commands.upload import find_patient
from cli.errors import CommandError
from cli.remote.client import DEFAULT_URL, Key, Url, call, connect
from cli.terminal import JsonOption, ParamOption, parse_pairs, print_json, printable, progress_bar
from dsp.formats import Hints
from dsp.live.encoding import Encoding

if TYPE_CHECKING:
    import httpx

    from cli.amplifiers.request import AmplifierRequest
    from cli.phone.load import LoadReport
    from cli.phone.phone import Phone

MAX_PHONES = 2000  # each is a thread and a connection
POLL_S, WAIT_S = 0.25, 2.0
LONGEST_WAIT_S = 30.0  # for the last live results
FAULTS = "Faults (each chunk's chance, 0 to 1)"
AMPLIFIER = "A real amplifier, in place of a file"

app = typer.Typer()


@app.command()
@with_hints
def stream(
    key: Key,
    file: Annotated[Path | None, typer.Argument(help="A recording.", show_default="a simulated one")] = None,
    url: Url = DEFAULT_URL,
    patient: Annotated[
        str | None,
        typer.Option(help="Her id or reference.", show_default="a device key's, else a new, simulated one"),
    ] = None,
    phones: Annotated[
        int | None, typer.Option(min=1, max=MAX_PHONES, help="Run a load test with this many phones.")
    ] = None,
    real_leads_from: Annotated[
        Path | None,
        typer.Option(
            exists=True, file_okay=False, help="In a load test, half the phones play leads from this folder."
        ),
    ] = None,
    speed: Annotated[float, typer.Option(min=0, help="Times real time; 0 sends without a pause.")] = 1.0,
    seconds: Annotated[
        float | None,
        typer.Option(min=1, max=86_400, help="Cut or repeat the signal.", show_default="the file, else 180"),
    ] = None,
    leads: Annotated[
        int | None,
        typer.Option(
            min=1, max=32, help="Send this many abdominal leads.", show_default="the file's, else 1"
        ),
    ] = None,
    chunk: Annotated[float, typer.Option(min=1, max=60, help="Seconds in a chunk.")] = 10.0,
    encoding: Annotated[Encoding, typer.Option(help="int24 is the ADS1299's.")] = Encoding.FLOAT32,
    gzip: Annotated[bool, typer.Option("--gzip", help="Compress each chunk.")] = False,
    method: Annotated[str | None, typer.Option(help="Default: the patient's, else the server's.")] = None,
    param: ParamOption = None,
    loss: Annotated[float, typer.Option(min=0, max=1, help="Never sent.", rich_help_panel=FAULTS)] = 0.0,
    repeat: Annotated[float, typer.Option(min=0, max=1, help="Sent twice.", rich_help_panel=FAULTS)] = 0.0,
    reorder: Annotated[float, typer.Option(min=0, max=1, help="Sent late.", rich_help_panel=FAULTS)] = 0.0,
    repair: Annotated[bool, typer.Option("--repair", help="Send lost chunks at the end.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Of the faults and the simulated signal.")] = 0,
    board: Annotated[
        str | None, typer.Option(help="A BrainFlow board, such as cyton.", rich_help_panel=AMPLIFIER)
    ] = None,
    board_option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Such as serial_port=/dev/ttyUSB0.", rich_help_panel=AMPLIFIER
        ),
    ] = None,
    board_command: Annotated[
        list[str] | None, typer.Option(help="Sent to the board before it starts.", rich_help_panel=AMPLIFIER)
    ] = None,
    lsl: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A Lab Streaming Layer stream.", rich_help_panel=AMPLIFIER),
    ] = None,
    as_json: JsonOption = False,
    *,
    hints: Hints,
) -> None:
    """Play a recording to a server as a phone would. With --phones, a load test.

    With --board or --lsl, send what an amplifier records, until Ctrl-C or --seconds.
    """
    from cli.amplifiers.request import AmplifierRequest
    from cli.phone.load import run_load
    from cli.phone.phone import Habits, Phone
    from cli.phone.signals import from_file, interleaved, real_leads, simulated

    if not all(map(math.isfinite, (speed, seconds or 0, chunk, loss, repeat, reorder))):
        raise CommandError("--speed, --seconds, --chunk and the faults must be finite numbers")
    habits = Habits(chunk, speed, encoding, gzip, loss, repeat, reorder, repair, seed)
    fields: dict[str, Any] = {"method": method, "params": parse_pairs(param) or None}
    if (board_option or board_command) and not board:
        raise CommandError("--board-option and --board-command are for a board; name it with --board")
    if board or lsl:
        if (board and lsl) or file or phones or real_leads_from or habits != Habits(chunk):
            raise CommandError(
                "--board and --lsl go neither together nor with a file, --phones, --speed, --encoding, "
                "--gzip, --seed or the faults"
            )
        request = AmplifierRequest(
            board, board_option or [], board_command or [], lsl, hints, leads, chunk, seconds
        )
        with connect(url, key) as client:
            _relay(request, client, patient, fields, as_json)
        return
    recordings = (
        [from_file(file, hints, seconds, leads)] if file else simulated(phones or 1, seconds, leads, seed)
    )
    if real_leads_from:
        if phones is None:
            raise CommandError("--real-leads-from is for a load test; add --phones, or name one file")
        recordings = interleaved(real_leads(real_leads_from, phones, seconds), recordings)
    fields["simulated"] = file is None
    with connect(url, key) as client:
        if patient_id := _named_patient(client, patient):
            patient_ids = [patient_id] * (phones or 1)
        else:
            patient_ids = [_new_patient(client, number) for number in range(1, (phones or 1) + 1)]
        if phones is None:
            phone = Phone(client, recordings[0], habits)
            started_at = datetime.now(UTC) - timedelta(seconds=phone.end_s(0))  # the first chunk goes at once
            phone.open(patient_ids[0], started_at=started_at, **fields)
            _play(phone, as_json)
            return
        with progress_bar(f"{phones} phones") as progress:
            report = run_load(client, recordings, patient_ids, habits, fields, progress)
    _show_load(report, as_json)


def _relay(
    request: "AmplifierRequest",
    client: "httpx.Client",
    patient: str | None,
    fields: Mapping[str, Any],
    as_json: bool,
) -> None:
    from cli.amplifiers.relay import relay
    from cli.phone.display import LivePrinter

    patient_id, printer = _named_patient(client, patient), LivePrinter(quiet=as_json)
    with request.open() as amplifier:
        if not (patient_id or amplifier.simulated):
            raise CommandError("say whose signal this is with --patient, or use her device key")
        opening = {**fields, "patient_id": patient_id or _new_patient(client, 1)}
        stream_ids = relay(client, amplifier, request, opening, printer)
    closed = call(client, "GET", f"/v1/streams/{stream_ids[-1]}")
    if as_json:
        print_json({**closed, "stream_ids": stream_ids, "alerts": list(printer.alerts.values())})
    if closed["status"] == "failed":
        raise CommandError(closed["error"])
    for stream_id in stream_ids:
        printer.say(f"The full analysis will be at /v1/recordings/{stream_id}")


def _named_patient(client: "httpx.Client", patient: str | None) -> str | None:
    """The one that --patient names, or else a device key's own."""
    return find_patient(client, patient, False) if patient else call(client, "GET", "/v1/me")["patient_id"]


def _new_patient(client: "httpx.Client", number: int) -> str:
    body = {"reference": f"Simulated phone {number}", "simulated": True}
    try:
        return str(call(client, "POST", "/v1/patients", json=body)["id"])
    except CommandError as error:
        raise CommandError(f"cannot add a patient ({error}); --patient names one who exists") from None


def _play(phone: "Phone", as_json: bool) -> None:
    from cli.phone.display import LivePrinter
    from dsp.pipeline import MIN_DURATION_S

    habits, printer = phone.habits, LivePrinter(quiet=as_json)
    say = printer.say

    def show(wait_s: float) -> None:
        deadline = time.monotonic() + wait_s
        while (answer := phone.poll(min(wait_s, WAIT_S)))[
            "pending_s"
        ] and time.monotonic() + POLL_S < deadline:
            if answer["received_s"] < MIN_DURATION_S:
                break
            time.sleep(POLL_S)
        printer.show(answer)

    say(f"Stream {phone.id}: {phone.recording.n_channels} channel(s), {phone.n_chunks} chunk(s)")
    try:
        phone.play(lambda *_: show(habits.chunk_s / habits.speed / 2 if habits.speed else 0.0))
        show(LONGEST_WAIT_S)
    except KeyboardInterrupt:
        say("Stopped.")
    closed, log = phone.finish(), phone.log
    counts = {
        "sent": len(log.accepted),
        "lost": len(set(log.lost) - set(log.accepted)),
        "repeated": log.repeated,
    }
    if as_json:
        print_json({**closed, **counts, "retries": len(log.errors), "alerts": list(printer.alerts.values())})
    say("{sent} chunk(s) stored, {lost} lost, {repeated} sent twice.".format(**counts))
    if closed["status"] == "failed":
        raise CommandError(closed["error"])
    say(f"The full analysis will be at /v1/recordings/{phone.id}")


def _show_load(report: "LoadReport", as_json: bool) -> None:
    from cli.phone.load import TARGET_S

    n_errors = sum(report.errors.values())
    if as_json:
        print_json(asdict(report))
    else:
        print(f"{report.phones} phones, {report.chunks} chunks stored, {n_errors} errors")
        for cause, count in report.errors.items():
            print(printable(f"  {count} x {cause}"))
        if report.within_target is not None:
            print(f"Readable within {TARGET_S:g} s: {report.within_target:.1%}; never: {report.unread}")
        print(
            "Upload to readable, s:",
            ", ".join(f"{name} {value:g}" for name, value in report.latency_s.items()),
        )
        print("Backlog, chunks:", ", ".join(f"{name} {value:g}" for name, value in report.backlog.items()))
        print(f"This test itself used {report.own_cores:g} cores.")
    if n_errors or report.unread:
        raise CommandError(
            f"{n_errors} request(s) failed, and {report.unread} chunk(s) never became readable"
        )
