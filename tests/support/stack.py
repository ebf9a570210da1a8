"""The real embedded stack, as `fecg up` runs it."""

import os
import signal
import subprocess
import sys

import httpx
import pytest

from cli.stack.valkey import free_port
from tests.support.waiting import wait_for

FECG = [sys.executable, "-m", "cli"]


def wait_for_result(client, recording_id):
    def ended():
        recording = client.get(f"/v1/recordings/{recording_id}").json()
        return recording["status"] in ("done", "failed") and recording

    return wait_for(ended, f"recording {recording_id}")


class Stack:
    """`url`, an admin `key`, and a `client` that uses it."""

    def __init__(self, folder, *options, environment=None, command=FECG):
        self.data_dir, self.port = folder / "data", free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._output, self._options = folder / "up.log", options
        self._command = command
        self._environment = {**os.environ, **(environment or {})}
        self.key = self.fecg("keys", "create", "--data-dir", self.data_dir, "--role", "admin").strip()
        self.client = httpx.Client(
            base_url=self.url, headers={"Authorization": f"Bearer {self.key}"}, timeout=60, trust_env=False
        )

    @property
    def output(self):
        return self._output.read_text()

    def fecg(self, *arguments):
        done = subprocess.run(
            [*self._command, *map(str, arguments)], capture_output=True, text=True, env=self._environment
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start(self):
        command = [
            *self._command,
            "up",
            "--data-dir",
            self.data_dir,
            "--port",
            str(self.port),
            *self._options,
        ]
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                command, stdout=output, stderr=subprocess.STDOUT, env=self._environment
            )
        wait_for(lambda: "Ctrl-C" in self.output or self.process.poll() is not None, "the stack to start")
        assert self.process.poll() is None, self.output

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(60)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.client.close()
        self.stop()


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """Shared by many tests, so each makes its own patient and leaves the processes alone."""
    with Stack(tmp_path_factory.mktemp("stack")) as running:
        yield running
