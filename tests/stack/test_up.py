import json
import re
import subprocess

import httpx
import psutil
import wfdb

from dsp.scoring import score_beats
from tests.support.service import simulated_edf
from tests.support.stack import FECG, Stack, wait_for, wait_for_result


def test_a01_uploaded_over_http_gives_the_reference_beats(stack, data):
    record = data / "cinc2013/set-a/a01"
    patient = stack.client.post("/v1/patients", json={"reference": "a01"}).json()
    files = [
        ("file", (f"a01{suffix}", record.with_suffix(suffix).read_bytes())) for suffix in (".hea", ".dat")
    ]
    accepted = stack.client.post("/v1/recordings", data={"patient_id": patient["id"]}, files=files).json()
    assert wait_for_result(stack.client, accepted["id"])["status"] == "done"
    beats = stack.client.get(f"/v1/recordings/{accepted['id']}/beats").json()
    reference_s = wfdb.rdann(str(record), "fqrs").sample / 1000
    assert score_beats(reference_s, beats["fetal_s"], 60).f1 >= 0.98


def test_the_first_start_prints_a_key_that_reads_the_demo(stack):
    key = re.search(r"fecg_\S+", stack.output).group()
    demo = re.search(r"/recordings/(\S+)", stack.output).group(1)
    with httpx.Client(
        base_url=stack.url, headers={"Authorization": f"Bearer {key}"}, trust_env=False
    ) as client:
        assert wait_for_result(client, demo)["summary"]["nst"] == "reactive"
    kept = b"".join(
        path.read_bytes() for pattern in ("logs/*", "fecg.sqlite*") for path in stack.data_dir.glob(pattern)
    )
    assert key.encode() not in kept


def test_a_second_stack_on_the_same_folder_or_port_is_refused(stack, tmp_path):
    for folder, cause in ((stack.data_dir, "another `fecg up`"), (tmp_path, "--port")):
        second = subprocess.run(
            [*FECG, "up", "--data-dir", folder, "--port", str(stack.port)], capture_output=True, text=True
        )
        assert second.returncode == 1
        assert cause in second.stderr


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_the_stack_outlives_its_children_and_a_kill_and_stops_whole(tmp_path):
    with Stack(tmp_path, "--api-workers=1", "--live-workers=1") as stack:
        patient = stack.client.post("/v1/patients", json={"reference": "P"}).json()["id"]

        def send():
            files = {"file": ("a.edf", simulated_edf()[0])}
            return stack.client.post("/v1/recordings", data={"patient_id": patient}, files=files).json()["id"]

        def children():
            return json.loads((stack.data_dir / "children.json").read_text())

        before = children()
        for name in ("broker", "batch-worker"):
            psutil.Process(before[name]).kill()
        assert wait_for_result(stack.client, send())["status"] == "done"
        wait_for(
            lambda: all(
                children().get(name, before[name]) != before[name] for name in ("broker", "batch-worker")
            ),
            "restarts",
        )

        orphans = psutil.Process(stack.process.pid).children(recursive=True)
        stack.process.kill()
        stack.process.wait()
        stack.start()
        assert not alive(orphans)
        assert "fecg_" not in stack.output
        assert wait_for_result(stack.client, send())["status"] == "done"

        family = psutil.Process(stack.process.pid).children(recursive=True)
        assert stack.stop() == 0
        wait_for(lambda: not alive(family), "every child to end", 10)
