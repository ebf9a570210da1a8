"""Slowing down the guessing of passwords. The counts are in the database, so every process shares them."""

import math
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import delete, update
from sqlalchemy.orm import Session

from store.accounts.keys import digest
from store.errors import StoreError
from store.infrastructure.database import Database
from store.infrastructure.rows import get_row
from store.tables.access import PasswordAttempts
from store.tables.base import utcnow

FORGOTTEN_AFTER = timedelta(hours=1)


@dataclass(frozen=True)
class BackoffPolicy:
    """After `free` failures, each further one doubles the wait for the next try."""

    free: int
    first_wait_s: float
    longest_wait_s: float

    def wait_s(self, failures: int) -> float:
        if failures < self.free:
            return 0.0
        return min(self.first_wait_s * 2 ** min(failures - self.free, 20), self.longest_wait_s)


FOR_A_NAME = BackoffPolicy(free=5, first_wait_s=15, longest_wait_s=900)
FOR_AN_ADDRESS = BackoffPolicy(free=50, first_wait_s=1, longest_wait_s=5)  # a whole hospital may share one


class Throttled(StoreError):
    def __init__(self, wait_s: float) -> None:
        self.wait_s = math.ceil(wait_s)
        super().__init__(f"too many wrong passwords; try again in {self.wait_s} s")


def count_attempt(database: Database, session: Session, username: str, address: str) -> None:
    """Counts as a failure until `reset_backoff`, so that guesses sent all at once are all counted."""
    for subject, policy in ((_name(username), FOR_A_NAME), (_address(address), FOR_AN_ADDRESS)):
        attempts = _locked(database, session, subject)
        quiet = utcnow() - attempts.last_at
        if quiet > FORGOTTEN_AFTER:
            attempts.failures = 0
        wait_s = policy.wait_s(attempts.failures)
        if wait_s and wait_s > quiet.total_seconds():
            raise Throttled(wait_s - quiet.total_seconds())
        attempts.failures, attempts.last_at = attempts.failures + 1, utcnow()


def reset_backoff(session: Session, username: str, address: str | None = None) -> None:
    """Clears the name. The address gets back one attempt, or a valid account would excuse any guessing."""
    subject, failures = PasswordAttempts.subject_sha256, PasswordAttempts.failures
    session.execute(update(PasswordAttempts).where(subject == _name(username)).values(failures=0))
    if address is not None:
        session.execute(
            update(PasswordAttempts)
            .where(subject == _address(address), failures > 0)
            .values(failures=failures - 1)
        )


def forget_old_attempts(session: Session) -> None:
    session.execute(delete(PasswordAttempts).where(PasswordAttempts.last_at < utcnow() - FORGOTTEN_AFTER))


def _name(username: str) -> str:
    return digest(f"name {username}")  # hashed, as people type their password into the wrong field


def _address(address: str) -> str:
    return digest(f"address {address}")


def _locked(database: Database, session: Session, subject: str) -> PasswordAttempts:
    fresh = database.upsert(PasswordAttempts).values(subject_sha256=subject, failures=0, last_at=utcnow())
    session.execute(
        fresh.on_conflict_do_update(index_elements=["subject_sha256"], set_={"subject_sha256": subject})
    )
    return get_row(session, PasswordAttempts, subject, lock=True)
