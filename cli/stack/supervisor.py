"""Keeping child processes alive, and making sure that none outlives its use."""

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


class Supervisor:
    """Each child leads a process group, so that its own children go with it."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self.children: list[Child] = []
        self._folder, self._record = folder, folder / "children.json"
        self._environment = {**os.environ, **environment, _OWNER: str(folder)}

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

    def tend(self) -> None:
        """Restart whatever has died, more slowly each time that it dies at once."""
        now = time.monotonic()
        for child in self.children:
            if child.process is not None and child.process.poll() is not None:
                _kill_group(child.process.pid)
                print(
                    f"{child.name} ended with status {child.process.returncode} and will be restarted; "
                    f"see {self.log_of(child.name)}",
                    file=sys.stderr,
                )
                child.quick_deaths = child.quick_deaths + 1 if now - child.started < STABLE_AFTER_S else 0
                child.process = None
                child.restart_at = now + min(0.25 * 2 ** min(child.quick_deaths, 10), LONGEST_PAUSE_S)
            if child.process is None and now >= child.restart_at:
                self._spawn(child)
            self._rotate(self.log_of(child.name))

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
        self._record.unlink(missing_ok=True)

    def _spawn(self, child: Child) -> None:
        log = self.log_of(child.name)
        log.parent.mkdir(exist_ok=True)
        with log.open("ab") as output:
            child.process = subprocess.Popen(
                child.command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=self._environment,
                start_new_session=True,
            )
        child.started = time.monotonic()
        draft = self._record.with_suffix(".new")
        draft.write_text(json.dumps({c.name: c.process.pid for c in self.children if c.process}))
        draft.replace(self._record)

    @staticmethod
    def _rotate(log: Path) -> None:
        with suppress(OSError):
            if log.stat().st_size > LARGEST_LOG_BYTES:
                log.with_suffix(".log.1").write_bytes(log.read_bytes())
                os.truncate(log, 0)  # the child appends, so it goes on from the start
