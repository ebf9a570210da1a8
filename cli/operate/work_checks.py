"""The doctor's checks of whether work gets done: processes, queues, notifications and erasures."""

import time

from sqlalchemy import delete, func, select

from cli.operate.verdicts import Remarks, Verdict
from store.jobs import ledger
from store.monitoring.heartbeat import living_processes
from store.monitoring.operations import PROBE_JOB, erasure_backlog, queue_state
from store.service import Store
from store.tables.alerts import Alert, Notification
from store.tables.base import utcnow
from store.tables.jobs import Job, JobStatus, Queue
from workers.notifying import unusable_contacts

LONG_WAIT_S = {Queue.LIVE: 30, Queue.BATCH: 900}
PROBE_LIMIT_S = 15.0  # an idle worker needs milliseconds
PROBE_POLL_S = 0.1
_COMMANDS = {
    "api": "api",
    **{queue.value: f"worker --queue {queue}" for queue in Queue},
    "scheduler": "scheduler",
}


def check_processes(store: Store) -> Remarks:
    with store.read() as session:
        alive = living_processes(session)
        queues = [queue_state(session, queue, alive) for queue in Queue]
    for role, command in _COMMANDS.items():
        if count := sum(process.role == role for process in alive):
            yield Verdict.OK, f"{count} {role}"
        else:
            yield Verdict.WARNING, f"no `fecg {command}` is running"
    if len(releases := {process.version for process in alive}) > 1:
        yield Verdict.WARNING, f"releases {' and '.join(sorted(releases))} are running; finish the upgrade"
    for state in queues:
        if (wait_s := state.oldest_wait_s or 0) > LONG_WAIT_S[state.queue]:
            yield Verdict.WARNING, f"{state.waiting} {state.queue} jobs wait, one for {wait_s:.0f} s"
        if state.failed:
            yield Verdict.WARNING, f"{state.failed} {state.queue} jobs failed; see /v1/jobs?status=failed"


def check_workers(store: Store) -> Remarks:
    """A worker can be alive and still run nothing, so each queue that has one is given an empty job."""
    with store.read() as session:
        roles = {process.role for process in living_processes(session)}
    for queue in Queue:
        if queue in roles:
            yield _probe(store, queue)


def _probe(store: Store, queue: Queue) -> tuple[Verdict, str]:
    started, deadline = utcnow(), time.monotonic() + PROBE_LIMIT_S
    with store.write() as session:
        job = ledger.add_job(session, PROBE_JOB, queue, priority=ledger.Priority.URGENT)
    try:
        while time.monotonic() < deadline:
            with store.read() as session:
                if session.scalar(select(Job.status).filter_by(id=job.id)) is JobStatus.DONE:
                    return Verdict.OK, f"a {queue} worker ran a test job"
            time.sleep(PROBE_POLL_S)
    finally:
        with store.write() as session:
            session.execute(delete(Job).filter_by(id=job.id))
    at_work = (Job.status == JobStatus.RUNNING) | (Job.finished_at > started)
    with store.read() as session:
        if session.scalar(select(Job.id).where(Job.queue == queue, at_work).limit(1)) is not None:
            return (
                Verdict.WARNING,
                f"the {queue} workers were too busy to run a test job in {PROBE_LIMIT_S:.0f} s",
            )
    return Verdict.FAILED, f"the {queue} workers are idle but take no job; see their logs and FECG_BROKER_URL"


def check_contacts(store: Store) -> Remarks:
    """Nothing is sent, since that would page someone."""
    settings = store.settings
    if unusable := unusable_contacts(settings):
        yield Verdict.FAILED, f"Apprise cannot use the URL of {', '.join(unusable)} in FECG_NOTIFY_CONTACTS"
    elif settings.contacts:
        names = ", ".join(contact.name for contact in settings.contacts)
        yield Verdict.OK, f"go to {names}; POST /v1/notifications/test sends each a message"
    elif settings.webhook_url is None:
        yield (
            Verdict.WARNING,
            "only an open dashboard shows them; set FECG_NOTIFY_CONTACTS or FECG_WEBHOOK_URL",
        )


def check_deliveries(store: Store) -> Remarks:
    retried = {
        "notifications": (Notification.due_at.is_not(None), Notification.error.is_not(None)),
        "webhook calls": (Alert.webhook_due_at.is_not(None), Alert.webhook_attempts > 1),
    }
    for what, conditions in retried.items():
        with store.read() as session:
            count = session.scalar(select(func.count()).where(*conditions))
        if count:
            yield Verdict.WARNING, f"{count} {what} were not delivered and are being tried again"


def check_erasures(store: Store) -> Remarks:
    with store.read() as session:
        backlog = erasure_backlog(session)
    if backlog.stuck:
        yield (
            Verdict.FAILED,
            f"{backlog.pending} have left their objects in place, one for {backlog.oldest_wait_s:.0f} s; "
            "the scheduler logs the cause as erasure_postponed",
        )
