"""Starting, announcing and stopping the embedded stack."""

import fcntl
import shutil
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import httpx

import migrations
from cli.errors import CommandError
from cli.operate.local import load_settings, make_data_dir, open_store
from cli.stack.demo import demo_app_link, demo_ward
from cli.stack.first_start import welcome
from cli.stack.supervisor import Supervisor
from cli.stack.valkey import prepare_valkey
from dsp.methods.registry import get_method
from store.infrastructure.disk import require_writable
from store.service import Store

TICK_S = 0.2
# -P keeps the working folder, which may hold an `api` or `store` of its own, off the children's path.
FECG = (sys.executable, "-P", "-m", "cli")


@dataclass(frozen=True)
class StackOptions:
    port: int
    api_workers: int
    live_workers: int
    batch_workers: int
    demo: bool

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"


def run_stack(data_dir: Path | None, plan: StackOptions) -> None:
    settings = load_settings(data_dir)
    get_method(settings.default_method)
    make_data_dir(settings.data_dir)
    folder = settings.data_dir.resolve()
    scratch = folder / "scratch"
    supervisor = Supervisor(folder, {"FECG_DATA_DIR": str(folder), "TMPDIR": str(scratch)})
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())

    with _only_stack_in(folder):
        supervisor.clear_leftovers()
        _require_free(plan.port)
        shutil.rmtree(scratch, ignore_errors=True)
        require_writable(folder, f"the data folder {folder}")
        scratch.mkdir()
        try:
            if settings.broker_url is None:
                command, url = prepare_valkey(folder)
                settings.broker_file.touch(mode=0o600)
                settings.broker_file.write_text(url)
                supervisor.start("broker", command)
            store = open_store(folder)
            migrations.upgrade(store.database)
            _supervise(supervisor, store, plan, stopping)
        finally:
            supervisor.stop(last="broker")
            settings.broker_file.unlink(missing_ok=True)


def _supervise(supervisor: Supervisor, store: Store, plan: StackOptions, stopping: threading.Event) -> None:
    supervisor.start("api", [*FECG, "api", f"--port={plan.port}", f"--workers={plan.api_workers}"])
    for queue, processes in (("batch", plan.batch_workers), ("live", plan.live_workers)):
        supervisor.start(
            f"{queue}-worker", [*FECG, "worker", f"--queue={queue}", f"--concurrency={processes}"]
        )
    supervisor.start("scheduler", [*FECG, "scheduler"])
    lines = welcome(store, plan.url)
    while not _answers(plan.url):
        supervisor.tend()
        if stopping.wait(TICK_S):
            print(*lines, sep="\n")  # they cannot be shown on a later start
            return
    print(f"fecg-cloud is running at {plan.url}  (not a certified medical device)", *lines, sep="\n")
    if plan.demo:
        print(f"The wearer's app, on a simulated patient: {demo_app_link(store, plan.url)}")
    print(f"API docs: {plan.url}/docs\nLogs: {supervisor.log_of('api').parent}\nCtrl-C stops it.", flush=True)
    with demo_ward(store, plan.url) if plan.demo else nullcontext():
        while not stopping.wait(TICK_S):
            supervisor.tend()


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/healthz", timeout=1, trust_env=False, verify=False).is_success
    except httpx.TransportError:
        return False


@contextmanager
def _only_stack_in(folder: Path) -> Iterator[None]:
    """The kernel drops this lock with its holder, so a kill -9 leaves nothing stale."""
    try:
        lock = (folder / "stack.lock").open("w")
    except OSError as error:
        raise CommandError(f"cannot use {folder} as the data folder: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CommandError(
                f"another `fecg up` is using {folder}; stop it, or give another --data-dir"
            ) from None
        yield


def _require_free(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        raise CommandError(
            f"cannot listen on port {port} ({error.strerror}); choose another with --port"
        ) from None
