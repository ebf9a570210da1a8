"""A full disk, made by limiting the size of the files that a process may write to zero."""

import json
import resource
import sys
from contextlib import contextmanager

import psutil
import pytest

from cli.stack.supervisor import Supervisor
from tests.support.waiting import wait_for


@contextmanager
def full_disk():
    """Assert outside it: pytest's own capture is a file too."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_the_probes_say_so_and_the_metrics_go_on(admin, store, patient_id, findings, capsys):
    with full_disk():
        ready, metrics, overview = (admin.get(path) for path in ("/readyz", "/metrics", "/v1/operations"))
        report = [findings(store, subject) for subject in ("database", "objects", "scratch")]
    assert ready.status_code == 503 and "full" in ready.json["detail"]
    for service in ("database", "objects", "scratch"):
        assert f'fecg_service_up{{service="{service}"}} 0.0' in metrics.text
        assert overview.json["services"][service] is False
    assert 'fecg_disk_free_bytes{disk="data"}' in metrics.text
    assert all(line.startswith("failed") for line in report)
    assert admin.get("/readyz").status_code == 200
    assert 'route="/v1/patients"' in admin.get("/metrics").text, "counts made before are kept"


@pytest.mark.backends("production")
def test_without_scratch_space_alone_the_api_stays_in_service(admin, capsys):
    with full_disk():
        ready = admin.get("/readyz")
    assert (ready.status_code, ready.json["status"], ready.json["services"]["scratch"]) == (
        200,
        "degraded",
        False,
    )


def test_the_supervisor_restarts_a_child_all_the_same_and_records_it_later(tmp_path, monkeypatch):
    supervisor = Supervisor(tmp_path, {})
    supervisor.start("child", ["sleep", "600"])
    try:
        (child,) = supervisor.children
        first = child.process.pid
        with (tmp_path / "up.log").open("w", buffering=1) as output:
            monkeypatch.setattr(sys, "stderr", output)
            with full_disk():
                child.process.kill()
                wait_for(
                    lambda: supervisor.tend() or (child.process and child.process.pid != first), "a restart"
                )
            monkeypatch.undo()
        supervisor.tend()
        assert json.loads((tmp_path / "children.json").read_text()) == {"child": child.process.pid}
        assert psutil.Process(child.process.pid).is_running()
    finally:
        supervisor.stop(last="child")
