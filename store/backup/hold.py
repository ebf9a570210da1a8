"""Keeping superseded objects while a backup runs.

A backup copies the rows first and the objects afterwards. An object that is replaced in between, as when
chunks are merged, would be missing although the backup's rows refer to it.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from uuid import uuid4

from sqlalchemy import delete, select
from sqlalchemy.exc import ProgrammingError
from sqlalchemy.orm import Session

from store.errors import Unavailable
from store.service import Store
from store.tables.base import utcnow
from store.tables.options import Option

HOLD_LEASE = timedelta(minutes=5)  # the hold of a backup that was killed ends after this
RENEW_EVERY_S = 30.0
_PREFIX = "backup_hold_"
_REFUSALS = (Unavailable, ProgrammingError)  # a full database, or a role that may only read
IS_HOLD = Option.name.startswith(_PREFIX, autoescape=True)


def backup_is_running(session: Session) -> bool:
    """Ask after committing the rows that supersede an object, and before deleting it."""
    ends = session.scalars(select(Option.value).where(IS_HOLD))
    return any(datetime.fromisoformat(end) > utcnow() for end in ends)


@contextmanager
def holding_objects(store: Store) -> Iterator[None]:
    """Where the hold cannot be written, the backup goes on without, and reports any object that it misses."""
    name, finished = _PREFIX + uuid4().hex, threading.Event()

    def renew() -> None:
        with suppress(*_REFUSALS), store.write() as session:
            session.merge(Option(name=name, value=(utcnow() + HOLD_LEASE).isoformat()))

    def renew_until_finished() -> None:
        while not finished.wait(RENEW_EVERY_S):
            renew()

    renew()
    renewer = threading.Thread(target=renew_until_finished, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        finished.set()
        renewer.join()
        with suppress(*_REFUSALS), store.write() as session:
            session.execute(delete(Option).filter_by(name=name))
