"""The one object through which a process reaches the database, the objects and the broker."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from sqlalchemy.orm import Session

import store.tables  # noqa: F401  (foreign keys need every table on the metadata)
from store.infrastructure.broker import Broker
from store.infrastructure.database import Database
from store.monitoring.metrics import Metrics
from store.objects import open_objects
from store.settings import Settings
from store.tables.jobs import Queue

_WAKE = "queues_to_wake"


def wake_after_commit(session: Session, queue: Queue) -> None:
    session.info.setdefault(_WAKE, []).append(queue)


class Store:
    """Connects lazily, so making one is cheap and safe before a fork."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.sqlalchemy_url, settings.database_connections)
        self.objects = open_objects(settings)
        self.broker = Broker(settings.find_broker())
        self.metrics = Metrics()

    def read(self) -> AbstractContextManager[Session]:
        return self.database.read()

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Session]:
        """A transaction that, once committed, wakes a worker for each job that it added."""
        with self.database.write(durable=durable) as session:
            yield session
        for queue in session.info.get(_WAKE, ()):
            # Whoever takes a live message runs every job that is ready, so one that waits is enough.
            self.broker.wake(queue, unless_waiting=queue is Queue.LIVE)

    def close(self) -> None:
        """Drop every connection, as a process must before it forks. The store stays usable."""
        self.database.engine.dispose()
        self.objects.close()
        self.broker.close()
