"""Failing at once while a service hangs, so that waiting requests do not use up every thread."""

import threading
import time

from store.errors import Unavailable

REST_S = 3.0  # between tries at a service that hangs; also how long its recovery can go unnoticed


class Breaker:
    """A circuit breaker. Only a time-out should trip it: a refused connection fails quickly anyway."""

    def __init__(self, service: str, timeout_s: float) -> None:
        self._service, self._timeout_s = service, timeout_s
        self._next_try: float | None = None
        self._lock = threading.Lock()

    def admit(self) -> None:
        """Raise `Unavailable` while tripped, but let one caller at a time find out if that still holds."""
        with self._lock:
            if self._next_try is None:
                return
            if time.monotonic() < self._next_try:
                raise Unavailable(f"{self._service} is unavailable: it does not answer")
            self._next_try = time.monotonic() + self._timeout_s + REST_S

    def trip(self) -> None:
        with self._lock:
            self._next_try = time.monotonic() + REST_S

    def reset(self) -> None:
        with self._lock:
            self._next_try = None
