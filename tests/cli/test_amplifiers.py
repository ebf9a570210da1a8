import io
import os
import signal
import subprocess
import sys
import textwrap
from uuid import uuid4

import numpy as np
import pytest
import wfdb
from structlog.testing import capture_logs

import dsp
from cli.amplifiers.board import find_board, load_brainflow
from cli.amplifiers.leads import choose_sent_leads
from cli.amplifiers.source import Amplifier, SampleBlock
from cli.amplifiers.timeline import SampleNumbering
from cli.errors import CommandError
from cli.stack.valkey import free_port
from dsp.filters import resample
from store.accounts.keys import create_key
from store.tables.access import Role
from tests.cli.in_process import fecg, fecg_json
from tests.dashboard.conftest import site  # noqa: F401
from tests.support.service import run_jobs
from tests.support.stack import FECG
from tests.support.waiting import wait_for

CYTON_HZ = 250
# LSL looks for streams by multicast unless it is told not to. It reads this before its first use.
LSL_ON_LOOPBACK = """
[ports]
IPv6 = disable
MulticastPort = {port}
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
[lab]
KnownPeers = {{}}
SessionID = {session}
"""
OUTLET = """
    import sys, numpy as np, pylsl
    rows, numbers = np.load(sys.argv[1]).values()
    info = pylsl.StreamInfo("Belly", "ECG", 3, 2000, "double64", "test")
    info.set_channel_labels(["Abdomen 1", "Abdomen 2", "Accel X"])
    info.set_channel_units(["millivolts", "millivolts", "g"])
    outlet = pylsl.StreamOutlet(info)
    print("ready", flush=True)
    sys.stdin.readline()
    outlet.push_chunk(rows.tolist(), (1000 + numbers / 2000).tolist())
    sys.stdin.read()
"""


@pytest.fixture
def server(store, site):  # noqa: F811
    with store.write() as session:
        key = create_key(session, Role.ADMIN)
    with capture_logs():  # or the server's log would be among the command's output
        yield "--url", site, "--key", key


def stored(admin, stream_id):
    return np.load(io.BytesIO(admin.get(f"/v1/streams/{stream_id}/samples").data)).T


def playback(path, leads_uv, kept):
    """The options that play `leads_uv` as a Cyton's file, without any pause."""
    rows = load_brainflow().BoardShim.get_board_descr(find_board("cyton"))
    table = np.zeros((rows["num_rows"], leads_uv.shape[1]))
    table[rows["package_num_channel"]] = np.arange(leads_uv.shape[1]) % 256
    table[rows["ecg_channels"][: len(leads_uv)]] = leads_uv
    table[rows["timestamp_channel"]] = 1e9
    np.savetxt(path, table.T[kept], delimiter="\t", fmt="%.6f")
    options = ("--board-option", f"file={path}", "--board-option", "master_board=cyton")
    return "--board", "playback_file", *options, "--board-command", "old_timestamps", "--leads", len(leads_uv)


def test_a_real_record_on_the_playback_board_is_stored_in_its_place(
    data, admin, store, server, patient_id, tmp_path
):
    record = dsp.read(data / "cinc2013/set-a/a04.hea")
    leads_uv = resample(record.samples, record.fs, CYTON_HZ)[:, : 20 * CYTON_HZ]
    kept = ~np.isin(np.arange(leads_uv.shape[1]), [700, *range(1020, 1030)])  # the second spans a wrap
    board = playback(tmp_path / "cyton.tsv", leads_uv, kept)
    played = fecg_json("stream", *board, "--seconds", 20, "--patient", patient_id, *server)
    np.testing.assert_allclose(stored(admin, played["id"]), np.where(kept, leads_uv, np.nan), atol=1e-3)
    run_jobs(store)
    summary = admin.get(f"/v1/recordings/{played['id']}").json["summary"]
    reference_s = wfdb.rdann(str(data / "cinc2013/set-a/a04"), "fqrs").sample / record.fs
    reference_bpm = 60 / np.median(np.diff(reference_s[reference_s < 20]))
    assert summary["median_fhr_bpm"] == pytest.approx(reference_bpm, abs=2)


def test_what_the_server_refuses_is_saved_to_a_file(server, patient_id, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    leads_uv = dsp.simulate(12, CYTON_HZ, leads=2).recording.samples
    board = playback(tmp_path / "cyton.tsv", leads_uv, slice(None))
    with pytest.raises(CommandError, match="no-such-method"):
        fecg(
            "stream", *board, "--seconds", 10, "--method", "no-such-method", "--patient", patient_id, *server
        )
    (path,) = tmp_path.glob("unsent-*.csv")
    saved = dsp.read(path)
    assert saved.fs == pytest.approx(CYTON_HZ) and saved.started_at
    np.testing.assert_allclose(saved.samples, leads_uv[:, : 10 * CYTON_HZ], atol=1e-3)


def test_an_lsl_outlet_is_relayed_until_ctrl_c(admin, server, patient_id, tmp_path):
    config = tmp_path / "lsl_api.cfg"
    config.write_text(LSL_ON_LOOPBACK.format(port=free_port(), session=uuid4().hex))
    pipes = {"env": os.environ | {"LSLAPICFG": str(config)}, "text": True, "stdout": subprocess.PIPE}
    leads_uv = dsp.simulate(14, 2000, leads=3).recording.samples
    kept = np.arange(leads_uv.shape[1]) // 100 != 50
    np.savez(tmp_path / "sent.npz", leads_uv.T[kept] / 1000, np.flatnonzero(kept))

    outlet = [sys.executable, "-c", textwrap.dedent(OUTLET), tmp_path / "sent.npz"]
    command = [*FECG, "stream", "--lsl", "Belly", "--patient", patient_id, *server]
    with subprocess.Popen(outlet, stdin=subprocess.PIPE, **pipes) as amplifier:
        assert amplifier.stdout.readline() == "ready\n"
        with subprocess.Popen(command, stderr=subprocess.PIPE, **pipes) as relay:
            try:
                assert relay.stdout.readline().startswith("Sending Abdomen 1, Abdomen 2 at 1000 Hz")
                print(file=amplifier.stdin, flush=True)
                assert any("sends nothing" in line for line in relay.stderr)
                wait_for(lambda: admin.get("/v1/recordings").json["items"], "the stream")
            finally:
                relay.send_signal(signal.SIGINT)
            assert relay.wait() == 0, relay.stderr.read()
    (recording,) = admin.get("/v1/recordings").json["items"]
    halved = np.where(kept, leads_uv[:2], np.nan).reshape(2, -1, 2).mean(axis=2)
    np.testing.assert_allclose(stored(admin, recording["id"]), halved, atol=1e-3)
    assert recording["status"] == "queued"


@pytest.mark.parametrize("has_counter", [True, False])
def test_late_and_bursty_stamps_are_no_gap_but_a_loss_is(has_counter):
    numbers = np.arange(60 * CYTON_HZ)
    numbers = numbers[(numbers < 5000) | (numbers >= 5625)]  # over two cycles of the counter
    taken_s = numbers / CYTON_HZ * 1.002
    jitter_s = np.random.default_rng(0).exponential(0.005, len(numbers))
    arrived_s = np.maximum.accumulate((numbers // 25 + 1) * 25 / CYTON_HZ * 1.002 + jitter_s[numbers // 25])
    arrived_s[(taken_s > 40) & (arrived_s < 43)] = 43  # a stall
    numbering, placed = SampleNumbering(CYTON_HZ), []
    for part in np.split(np.arange(len(numbers)), np.flatnonzero(np.diff(arrived_s)) + 1):
        counters = numbers[part] % 256.0 if has_counter else None
        placed.append(numbering.add(SampleBlock(numbers[None, part], arrived_s[part], counters))[0])
    placed = np.concatenate([*placed, numbering.flush()[0]])
    assert np.count_nonzero(np.diff(placed) != 1) == 1
    assert np.abs(placed - numbers).max() <= (0 if has_counter else 0.02 * CYTON_HZ)


def test_a_wrong_option_is_named(server):
    for options, cause in {
        "--board cytron": "it has .*cyton",
        "--board synthetic --board-option port=1": "must be one of serial_port",
        "--board playback_file": "master_board",
        "--board synthetic --loss 0.1": "neither",
        "--board synthetic --abdominal 40": "no lead '40'",
    }.items():
        with pytest.raises((CommandError, dsp.DspError), match=cause):
            fecg("stream", *options.split(), *server)


def test_an_unknown_unit_or_a_low_rate_is_refused_and_never_guessed():
    unstated = Amplifier(500, ["1"], [""], read=None)
    with pytest.raises(CommandError, match="--units"):
        choose_sent_leads(unstated, dsp.Hints(), None)
    assert choose_sent_leads(unstated, dsp.Hints(units="V"), None).uv_per_unit == [1e6]
    with pytest.raises(CommandError, match="250 Hz or more"):
        choose_sent_leads(Amplifier(200, ["1"], ["uV"], read=None), dsp.Hints(), None)
