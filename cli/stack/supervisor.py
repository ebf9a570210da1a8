"""Restarting child processes that die, and ending them all when the stack stops."""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import psutil

DRAIN_S = 15.0  # a job cut off after this is run again on the next start
LEFTOVER_WAIT_S = 5.0
STABLE_AFTER_S = 10.0
LONGEST_PAUSE_S = 15.0
LARGEST_LOG_BYTES = 50 << 20
_OWNER = "FECG_STACK_FOLDER"  # in the environment of every child and grandchild


@dataclass
class Child:
    name: str
    command: Sequence[str]
    process: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    quick_deaths: int = 0
    restart_at: float = 0.0


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


def _report(message: str) -> None:
    with suppress(OSError):
        print(message, file=sys.stderr)


class Supervisor:
    """Each child leads a process group, so that its own children go with it.

    Once the children run, no failed write stops the supervisor: it has to outlast a full disk.
    """

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self.children: list[Child] = []
        self._folder, self._record = folder, folder / "children.json"
        self._environment = {**os.environ, **environment, _OWNER: str(folder)}
        self._recorded: dict[str, int] = {}

    def log_of(self, name: str) -> Path:
        return self._folder / "logs" / f"{name}.log"

    def clear_leftovers(self) -> None:
        """End the children of a supervisor that was killed; they would still hold the ports."""
        with suppress(FileNotFoundError, ValueError):
            leaders = set(json.loads(self._record.read_text()).values())
            leftovers = [process for process in psutil.process_iter() if self._is_ours(process, leaders)]
            for process in leftovers:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(leftovers, timeout=LEFTOVER_WAIT_S)

    def _is_ours(self, process: psutil.Process, leaders: set[int]) -> bool:
        """A process id can be reused, so the recorded group alone is no proof."""
        try:
            return os.getpgid(process.pid) in leaders and process.environ().get(_OWNER) == str(self._folder)
        except (psutil.Error, OSError):
            return False

    def start(self, name: str, command: Sequence[str]) -> None:
        self.children.append(Child(name, command))
        self._spawn(self.children[-1])
        self._record_children()

    def tend(self) -> None:
        """Restart whatever has died, with exponential backoff for a child that keeps dying at its start."""
        now = time.monotonic()
        for child in self.children:
            if child.process is not None and child.process.poll() is not None:
                _kill_group(child.process.pid)
                _report(
                    f"{child.name} ended with status {child.process.returncode} and will be restarted; "
                    f"see {self.log_of(child.name)}"
                )
                child.quick_deaths = child.quick_deaths + 1 if now - child.started < STABLE_AFTER_S else 0
                child.process = None
                child.restart_at = now + min(0.25 * 2 ** min(child.quick_deaths, 10), LONGEST_PAUSE_S)
            if child.process is None and now >= child.restart_at:
                try:
                    self._spawn(child)
                except OSError as error:
                    _report(f"{child.name} cannot be started ({error.strerror}) and will be tried again")
                    child.restart_at = now + LONGEST_PAUSE_S
            self._rotate(self.log_of(child.name))
        self._record_children()

    def stop(self, *, last: str) -> None:
        """Let the children drain, and only then end `last`, which they need meanwhile."""
        for is_last in (False, True):
            running = [c.process for c in self.children if c.process and (c.name == last) is is_last]
            for process in running:
                process.terminate()
            deadline = time.monotonic() + DRAIN_S
            for process in running:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(max(deadline - time.monotonic(), 0))
                _kill_group(process.pid)
                process.wait()
        with suppress(OSError):
            self._record.unlink()

    def _spawn(self, child: Child) -> None:
        with self._open_log(child.name) as output:
            child.process = subprocess.Popen(
                child.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=self._environment,
                start_new_session=True,
            )
        child.started = time.monotonic()

    def _open_log(self, name: str) -> BinaryIO:
        log = self.log_of(name)
        try:
            log.parent.mkdir(exist_ok=True)
            return log.open("ab")
        except OSError as error:
            _report(f"{name} runs without a log: cannot open {log} ({error.strerror})")
            return Path(os.devnull).open("ab")

    def _record_children(self) -> None:
        """For `clear_leftovers`. If this fails, the next call tries again."""
        running = {child.name: child.process.pid for child in self.children if child.process}
        if running != self._recorded:
            with suppress(OSError):
                draft = self._record.with_suffix(".new")
                draft.write_text(json.dumps(running))
                draft.replace(self._record)
                self._recorded = running

    @staticmethod
    def _rotate(log: Path) -> None:
        with suppress(OSError):
            if log.stat().st_size > LARGEST_LOG_BYTES:
                with suppress(OSError):  # with no room for a copy, the space matters more than the lines
                    log.with_suffix(".log.1").write_bytes(log.read_bytes())
                os.truncate(log, 0)  # the child appends, so it goes on from the start
