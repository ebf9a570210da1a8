"""Waking workers. A message carries nothing: the worker takes its job from the ledger."""

import time
from functools import cached_property
from queue import Empty
from uuid import uuid4

import structlog
from celery import Celery
from kombu.exceptions import KombuError
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.exceptions import AskError, ClusterCrossSlotError, ClusterDownError
from redis.retry import Retry

from store.errors import Unavailable
from store.infrastructure.broker_url import parse_broker_url
from store.tables.jobs import Queue

WAKE_TASK = "fecg.run_next_job"
TIMEOUT_S = 1.0  # without one, publishing to a frozen Redis blocks for over 30 s
REST_AFTER_FAILURE_S = 3.0  # so that only one request in many waits for a broker that is down
NO_BROKER = "there is no broker: set FECG_BROKER_URL, or use `fecg up`"
_TIMEOUTS = {"socket_timeout": TIMEOUT_S, "socket_connect_timeout": TIMEOUT_S}

log = structlog.get_logger()


class BrokerIsCluster(Unavailable):
    """Celery reads several keys in one command, which Redis refuses in cluster mode. Waiting cannot help."""


class Broker:
    """Waking never fails: the scheduler makes up for any message that was not sent."""

    def __init__(self, url: str | None) -> None:
        self.address = parse_broker_url(url) if url else None
        self._resting_until = 0.0

    @cached_property
    def celery(self) -> Celery:
        app = Celery(set_as_current=False)
        app.conf.update(task_publish_retry=False, broker_connection_timeout=TIMEOUT_S)
        if self.address is not None:
            app.conf.update(self.address.celery_config(**_TIMEOUTS, max_retries=0))
        return app

    @cached_property
    def redis(self) -> Redis | None:
        if self.address is None:
            return None
        options = {**_TIMEOUTS, **self.address.socket_options, **self.address.tls_options}
        return Redis.from_url(self.address.url, retry=Retry(NoBackoff(), 0), **options)

    def wake(self, queue: Queue, *, unless_waiting: bool = False) -> None:
        """With `unless_waiting`, send nothing if the queue already holds a message."""
        if self.redis is None or time.monotonic() < self._resting_until:
            return
        try:
            if unless_waiting and self.redis.llen(queue.value):
                return
            self.celery.send_task(WAKE_TASK, args=(queue.value,), queue=queue.value, ignore_result=True)
        except Exception as error:  # the job is committed, so its sender must hear of no failure
            self._resting_until = time.monotonic() + REST_AFTER_FAILURE_S
            log.warning("broker_unavailable", error=type(error).__name__)

    def waiting(self, queue: Queue) -> int | None:
        """Messages that no worker has taken yet, or None if the broker does not answer."""
        try:
            return None if self.redis is None else int(self.redis.llen(queue.value))  # type: ignore[arg-type]
        except RedisError:
            return None

    def check(self) -> None:
        """Raise `Unavailable` unless the broker answers a command on several keys, as workers send."""
        if self.redis is None:
            raise Unavailable(NO_BROKER)
        try:
            self.redis.exists(*(queue.value for queue in Queue))
        except RedisError as error:
            of_a_cluster = isinstance(error, AskError | ClusterCrossSlotError | ClusterDownError)
            if of_a_cluster or "cluster mode" in str(error):
                raise BrokerIsCluster(
                    "the broker is in cluster mode, which Celery cannot use; "
                    "point FECG_BROKER_URL at a Redis or Valkey with cluster mode off"
                ) from None
            raise Unavailable("the broker is unavailable") from error

    def check_delivery(self) -> None:
        """Raise `Unavailable` unless a message can be sent and taken, on a queue that no worker reads."""
        self.check()
        name = f"doctor-{uuid4().hex}"
        try:
            with self.celery.connection_for_write() as connection, connection.SimpleQueue(name) as queue:
                queue.put({})
                queue.get(timeout=5 * TIMEOUT_S).ack()  # by a blocking read, as a worker does
                queue.queue.delete()
                with queue.channel.client.pubsub() as control:  # every worker subscribes to this
                    control.psubscribe(f"{queue.channel.keyprefix_fanout}celery.pidbox")
                    control.get_message(timeout=5 * TIMEOUT_S)
        except (Empty, KombuError, RedisError, OSError) as error:
            raise Unavailable("the broker answers, but does not pass messages on") from error

    def close(self) -> None:
        for name in ("celery", "redis"):
            if (client := self.__dict__.pop(name, None)) is not None:
                client.close()
