"""A token bucket for each key and each user.

The buckets are in the process's own memory. That costs no round trip and works with Redis down, and what
the limit protects, the capacity to serve, grows with the number of processes as the limit does.
"""

import math
import threading
from time import monotonic
from uuid import UUID

from apiflask import HTTPError
from flask import current_app

from api.callers import Caller
from api.context import current_store
from store.tables.access import Role

STAFF_FACTOR = 10  # one staff key may stand for a gateway with hundreds of phones behind it


class Buckets:
    """Holds two numbers for each valid key or user that has called, so it needs no pruning."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._levels: dict[UUID | None, tuple[float, float]] = {}

    def take(self, owner: UUID | None, per_s: float, burst: float) -> float:
        """Take a token and return 0, or return the seconds until there is one."""
        with self._lock:
            now = monotonic()
            tokens, then = self._levels.get(owner, (burst, now))
            tokens = min(burst, tokens + (now - then) * per_s)
            if tokens < 1:
                return (1 - tokens) / per_s
            self._levels[owner] = (tokens - 1, now)
            return 0.0


def check_rate(caller: Caller) -> None:
    settings = current_store().settings
    factor = 1 if caller.role is Role.DEVICE else STAFF_FACTOR
    per_s, burst = factor * settings.rate_limit_per_s, factor * settings.rate_limit_burst
    buckets = current_app.extensions.get(__name__) or current_app.extensions.setdefault(__name__, Buckets())
    if wait_s := math.ceil(buckets.take(caller.key_id or caller.user_id, per_s, burst)):
        raise HTTPError(
            429,
            f"too many requests: the limit is {per_s:g} a second; send this one again in {wait_s} s",
            headers={"Retry-After": str(wait_s)},
        )
