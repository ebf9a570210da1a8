"""Telling a waiting request, through Redis, that its chunk has been analysed.

This only saves time. If an announcement is lost, the request waits out its limit and reads the database.
"""

import time
from collections.abc import Iterable
from uuid import UUID

from redis import RedisError

from store.infrastructure.broker import REST_AFTER_FAILURE_S, TIMEOUT_S
from store.service import Store

KEPT_S = 10  # for a request that begins to wait after the announcement
BLOCK_S = 0.8 * TIMEOUT_S  # each call must end before its socket times out
MIN_BLOCK_S = 0.01  # to Redis, 0 means for ever

_resting_until = 0.0  # so that a Redis that has frozen does not hold up every pass


def _key(recording_id: UUID, stop: int) -> str:
    return f"fecg:analysed:{recording_id}:{stop}"


def announce_analysed(store: Store, chunks: Iterable[tuple[UUID, int]]) -> None:
    """Each chunk is given as its stream's id and its end."""
    global _resting_until
    if (redis := store.broker.redis) is None or time.monotonic() < _resting_until:
        return
    pipeline = redis.pipeline(transaction=False)
    for recording_id, stop in chunks:
        pipeline.rpush(_key(recording_id, stop), "")
        pipeline.expire(_key(recording_id, stop), KEPT_S)
    try:
        pipeline.execute()
    except RedisError:
        _resting_until = time.monotonic() + REST_AFTER_FAILURE_S


def await_analysed(store: Store, recording_id: UUID, stop: int, limit_s: float) -> None:
    """Return once the chunk that ends at `stop` has been analysed, after `limit_s`, or if Redis is down."""
    key, deadline = _key(recording_id, stop), time.monotonic() + limit_s
    while (redis := store.broker.redis) and (left_s := deadline - time.monotonic()) > MIN_BLOCK_S:
        try:
            # Moving the token onto its own list leaves it there for every other request that waits.
            if redis.execute_command("BRPOPLPUSH", key, key, round(min(left_s, BLOCK_S), 3)) is not None:
                return
        except RedisError:
            return
