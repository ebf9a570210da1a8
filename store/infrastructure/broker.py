"""Waking workers. A message carries nothing: the worker takes its job from the ledger."""

import time
from functools import cached_property

import structlog
from celery import Celery
from kombu.exceptions import KombuError
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from store.errors import Unavailable
from store.tables.jobs import Queue

WAKE_TASK = "fecg.run_next_job"
TIMEOUT_S = 1.0  # without one, publishing to a frozen Redis blocks for over 30 s
REST_AFTER_FAILURE_S = 3.0  # so that only one request in many waits for a broker that is down

log = structlog.get_logger()


class Broker:
    """Never fails: the sweeper makes up for any message that was not sent."""

    def __init__(self, url: str | None) -> None:
        self._url = url
        self._resting_until = 0.0

    @cached_property
    def celery(self) -> Celery:
        app = Celery(broker=self._url, set_as_current=False)
        app.conf.update(
            task_publish_retry=False,
            broker_connection_timeout=TIMEOUT_S,
            broker_transport_options={
                "socket_timeout": TIMEOUT_S,
                "socket_connect_timeout": TIMEOUT_S,
                "max_retries": 0,
            },
        )
        return app

    @cached_property
    def redis(self) -> Redis | None:
        if self._url is None:
            return None
        return Redis.from_url(
            self._url, socket_timeout=TIMEOUT_S, socket_connect_timeout=TIMEOUT_S, retry=Retry(NoBackoff(), 0)
        )

    def wake(self, queue: Queue) -> None:
        if self._url is None or time.monotonic() < self._resting_until:
            return
        try:
            self.celery.send_task(WAKE_TASK, args=(queue.value,), queue=queue.value, ignore_result=True)
        except (KombuError, RedisError, OSError) as error:
            self._resting_until = time.monotonic() + REST_AFTER_FAILURE_S
            log.warning("broker_unavailable", error=type(error).__name__)

    def waiting(self, queue: Queue) -> int | None:
        """Messages that no worker has taken yet, or None if the broker does not answer."""
        try:
            return None if self.redis is None else int(self.redis.llen(queue.value))  # type: ignore[arg-type]
        except RedisError:
            return None

    def check(self) -> None:
        """The one call that does fail: it raises `Unavailable`."""
        if self.redis is None:
            raise Unavailable("there is no broker: set FECG_BROKER_URL, or use `fecg up`")
        try:
            self.redis.ping()
        except RedisError as error:
            raise Unavailable("the broker is unavailable") from error

    def close(self) -> None:
        for name in ("celery", "redis"):
            if (client := self.__dict__.pop(name, None)) is not None:
                client.close()
