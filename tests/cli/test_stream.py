import io

import httpx
import numpy as np
import pytest

from cli.errors import CommandError
from cli.phone.phone import Habits, Phone
from dsp.simulation import simulate
from tests.cli.in_process import fecg, fecg_json
from tests.support.service import simulated_edf
from tests.support.stack import wait_for_result


def server(stack):
    return "--url", stack.url, "--key", stack.key


def test_a_file_played_with_every_fault_arrives_whole(stack, tmp_path):
    path = tmp_path / "belly.edf"
    content, truth = simulated_edf()
    path.write_bytes(content)
    faults = "--loss", 0.3, "--repeat", 0.3, "--reorder", 0.5, "--repair"
    sending = "--speed", 0, "--chunk", 2, "--encoding", "int24", "--gzip"
    played = fecg_json("stream", path, *faults, *sending, *server(stack))
    assert (played["sent"], played["lost"]) == (15, 0) and played["repeated"]
    assert wait_for_result(stack.client, played["id"])["summary"]["median_fhr_bpm"] == pytest.approx(
        140, abs=2
    )
    stored = np.load(io.BytesIO(stack.client.get(f"/v1/streams/{played['id']}/samples").content))
    assert np.abs(stored.T - truth.recording.samples).max() < 0.05


def test_without_a_file_a_simulated_patient_is_shown_live(stack):
    lines = fecg("stream", "--seconds", 20, "--speed", 0, *server(stack)).splitlines()
    assert lines[-3].split()[:3] == ["20", "s", "fetal"] and 120 < int(lines[-3].split()[3]) < 140


def test_the_load_test_accounts_for_every_chunk(stack):
    report = fecg_json("stream", "--phones", 3, "--seconds", 30, "--speed", 20, *server(stack))
    assert (report["chunks"], report["errors"], report["unread"]) == (9, {}, 0)
    assert 0 < report["latency_s"]["p50"] <= report["latency_s"]["max"]


def test_the_live_benchmark_sets_chunks_beside_the_whole_file(data):
    table = fecg_json("benchmark", "live", data / "cinc2013/set-a", "--records", "a04", "-j", 1)["live"]
    f1 = {row["reading"]: row["f1"] for row in table if row["leads"] == "all"}
    assert f1["whole file"] > 95 and f1["live"] > f1["whole file"] - 1


def test_a_phone_tries_again_after_an_outage_but_not_after_a_refusal():
    answers = iter([httpx.Response(503), httpx.Response(201, json={"id": "a"}), httpx.Response(409)])
    requests = []
    transport = httpx.MockTransport(lambda request: requests.append(request) or next(answers))
    phone = Phone(
        httpx.Client(base_url="http://ward", transport=transport), simulate(10, 250).recording, Habits()
    )
    assert phone.open("her") == "a" and len(phone.log.errors) == 1
    assert requests[0].headers["Idempotency-Key"] == requests[1].headers["Idempotency-Key"]
    with pytest.raises(CommandError, match="409"):
        phone.send(0)
