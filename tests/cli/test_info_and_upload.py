import json
import subprocess
from uuid import uuid4

import httpx
import numpy as np
import pytest
import wfdb

import dsp
from cli.errors import CommandError
from cli.remote import sending
from tests.dsp.formats.samples import save, table
from tests.support.stack import FECG


def fecg(*arguments):
    return subprocess.run([*FECG, *map(str, arguments)], capture_output=True, text=True)


def test_info_shows_the_leads_the_assumptions_and_what_stands_in_the_way(tmp_path):
    path = save(tmp_path, table("time,[red]ch1,Abdomen 2,Thorax"))
    shown = fecg("info", path).stdout
    assert all(text in shown for text in ("500 Hz", "[red]ch1", "chest", "not possible", "hint: units"))
    facts = json.loads(fecg("info", path, "--fs", "250", "--scalp", "1", "--json").stdout)
    assert (facts["duration_s"], facts["unsuitable"]) == (12, None)
    assert [channel["role"] for channel in facts["channels"]] == ["scalp", "abdominal", "chest"]


def test_info_shows_a_contraction_channel_apart_from_the_leads(tmp_path):
    shown = fecg("info", save(tmp_path, table("time,AECG1,AECG2,IUP (mmHg)"))).stdout
    assert "IUP at 500 Hz, in mmHg" in shown
    assert shown.count("IUP") == 1


def test_info_on_a_missing_file_ends_in_one_line(tmp_path):
    done = fecg("info", tmp_path / "absent.edf")
    assert (done.returncode, done.stderr) == (
        1,
        "fecg: absent.edf cannot be opened: No such file or directory\n",
    )


def test_a_folder_is_uploaded_scored_and_not_stored_twice(stack, tmp_path):
    truth = dsp.simulate(20, 500, seed=1)
    samples = truth.recording.samples.T
    wfdb.wrsamp("a", 500, ["uV"] * 4, list("ABCD"), samples, fmt=["16"] * 4, write_dir=tmp_path)
    np.savetxt(tmp_path / "a.fqrs.txt", truth.fetal_beats_s)
    np.save(tmp_path / "no-rate.npy", samples)
    save(tmp_path, "Week 38", "notes.txt")
    command = ["upload", tmp_path, "--url", stack.url, "--key", stack.key, "--patient", f"study-{uuid4()}"]

    first = fecg(*command, "--create", "--wait", "--json")
    done, refused = json.loads(first.stdout)
    assert (done["files"], done["status"]) == (["a.hea", "a.dat", "a.fqrs.txt"], "done")
    assert done["summary"]["reference"]["f1"] > 0.95
    assert "give the hint fs" in refused["error"]
    assert (first.returncode, "notes.txt" in first.stderr) == (1, True)

    assert f"a.hea  {done['id']}  done  fetal rate 1" in fecg(*command).stdout
    assert (
        len(stack.client.get("/v1/recordings", params={"patient_id": done["patient_id"]}).json()["items"])
        == 1
    )


def flaky_server(*answers):
    requests, answers = [], iter(answers)

    def answer(request):
        requests.append(request)
        if isinstance(found := next(answers), Exception):
            raise found
        return found

    return httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(answer)), requests


def test_a_retry_sends_the_whole_file_again_under_the_same_key(tmp_path, monkeypatch):
    monkeypatch.setattr(sending, "RETRY_AFTER_S", (0, 0))
    path = save(tmp_path, table())
    client, requests = flaky_server(
        httpx.ReadError("cut"), httpx.Response(503), httpx.Response(202, json={"id": 1})
    )
    assert sending.send(client, [path], {}) == {"id": 1}
    assert len({request.headers["Idempotency-Key"] for request in requests}) == 1
    assert path.read_bytes() in requests[2].content


@pytest.mark.parametrize(("status", "tries", "error"), [(422, 1, sending.Refused), (503, 3, CommandError)])
def test_only_a_passing_fault_is_retried(tmp_path, monkeypatch, status, tries, error):
    monkeypatch.setattr(sending, "RETRY_AFTER_S", (0, 0))
    client, requests = flaky_server(*[httpx.Response(status, json={"detail": "the cause"})] * 3)
    with pytest.raises(error, match="the cause"):
        sending.send(client, [save(tmp_path, "1")], {})
    assert len(requests) == tries
