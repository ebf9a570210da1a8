"""Periodic duties. They run here, not as tasks, so that they go on while the broker or workers are down.

Each duty is safe to run from several schedulers at once.
"""

import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import structlog

from store.accounts.sign_ins import forget_old_sign_ins
from store.alerting.notifications import plan_notifications
from store.alerting.watch import watch_alerts
from store.campaigns.feeding import advance_campaigns, notice_retries
from store.campaigns.schedules import fire_schedules
from store.errors import Unavailable
from store.jobs import ledger
from store.jobs.pruning import prune
from store.monitoring.heartbeat import Heartbeat
from store.monitoring.orphans import sweep_objects_when_due
from store.privacy.erasure import sweep_erasures
from store.privacy.retention import erase_expired
from store.results.categories import add_missing_categories
from store.service import Store
from store.settings import Settings
from store.streams.lifecycle import watch_streams
from workers.notifying import Notifier
from workers.webhook import deliver_alerts

DRAIN_S = 10.0  # a duty that is cut off after this starts again in the next scheduler
SIGNAL_POLL_S = 0.2

log = structlog.get_logger()


@dataclass(frozen=True)
class Duty:
    run: Callable[[Store], object]
    every_s: float


def duties(settings: Settings) -> list[Duty]:
    return [
        Duty(ledger.sweep, settings.sweep_interval_s),
        Duty(watch_alerts, 2.0),
        Duty(deliver_alerts, 1.0),
        Duty(plan_notifications, 1.0),
        *(Duty(Notifier(contact).send_due, 1.0) for contact in settings.contacts),
        Duty(advance_campaigns, 1.0),
        Duty(notice_retries, 30.0),
        Duty(fire_schedules, 2.0),
        Duty(sweep_erasures, 2.0),
        Duty(forget_old_sign_ins, 600.0),
        Duty(watch_streams, 1.0),
        Duty(add_missing_categories, 10.0),
        Duty(prune, 60.0),
        Duty(erase_expired, 60.0),
        Duty(sweep_objects_when_due, 15.0),
    ]


def _repeat(store: Store, duty: Duty, stopping: threading.Event) -> None:
    while not stopping.is_set():
        started = time.monotonic()
        try:
            duty.run(store)
        except Unavailable as error:
            log.warning("duty_postponed", duty=duty.run.__name__, reason=str(error))
        except Exception:
            log.exception("duty_crashed", duty=duty.run.__name__)
        stopping.wait(duty.every_s - (time.monotonic() - started))


def run_scheduler(store: Store) -> None:
    """Run every duty on a thread of its own, so that a slow one delays no other, until SIGTERM."""
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())
    threads = [
        threading.Thread(target=_repeat, args=(store, duty, stopping), daemon=True)
        for duty in duties(store.settings)
    ]
    heartbeat = Heartbeat(store, "scheduler")
    heartbeat.start()
    for thread in threads:
        thread.start()
    log.info("scheduler_started")
    while not stopping.is_set():
        time.sleep(SIGNAL_POLL_S)
    deadline = time.monotonic() + DRAIN_S
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    heartbeat.stop()
