"""The service's state and totals in Prometheus's text format."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass

from prometheus_client import Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from store.alerting.state import oldest_open_alert_age_s
from store.errors import Unavailable
from store.monitoring.metrics import MEASURES, totals
from store.monitoring.operations import overview
from store.service import Store
from store.tables.alerts import Alert, Notification
from store.tables.jobs import Queue

_ROLES = ("api", *Queue, "scheduler")
_QUEUE_GAUGES = {
    "waiting": ("fecg_queue_waiting", "Jobs in the ledger that are ready to run."),
    "oldest_wait_s": ("fecg_queue_age_seconds", "Age of the oldest job that is ready to run."),
    "running": ("fecg_queue_running", "Jobs that a worker holds."),
    "failed": ("fecg_queue_failed", "Jobs that have failed and have not been retried."),
}


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> Metric:
    gauge = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value or 0)
    return gauge


def _alerting(session: Session) -> Iterator[Metric]:
    ages_s = {str(severity): age_s for severity, age_s in oldest_open_alert_age_s(session).items()}
    yield _gauge("fecg_oldest_open_alert_seconds", "Longest wait for an acknowledgement.", "severity", ages_s)
    for name, meaning, due_at in (
        ("fecg_webhooks_owed", "Alerts that the webhook has yet to accept.", Alert.webhook_due_at),
        ("fecg_notifications_owed", "Notifications that have yet to be delivered.", Notification.due_at),
    ):
        yield GaugeMetricFamily(
            name, meaning, session.scalar(select(func.count()).where(due_at.is_not(None)))
        )


@dataclass(frozen=True)
class _Collector:
    store: Store

    def collect(self) -> Iterator[Metric]:
        yield from self._state()
        with self.store.read() as session:
            yield from _alerting(session)
            for measure in MEASURES:
                metric = Metric(measure.name, measure.meaning, "histogram" if measure.bounds_s else "counter")
                for sample in totals(session, measure):
                    metric.add_sample(*sample)
                yield metric

    def _state(self) -> Iterator[Metric]:
        state = overview(self.store)
        for field, (name, meaning) in _QUEUE_GAUGES.items():
            yield _gauge(name, meaning, "queue", {each.queue: getattr(each, field) for each in state.queues})
        roles = Counter(process.role for process in state.processes)
        yield _gauge(
            "fecg_processes", "Processes that are alive.", "role", {role: roles[role] for role in _ROLES}
        )
        services = asdict(state.services)
        yield _gauge("fecg_service_up", "Whether a service answers and can be written.", "service", services)
        used = {"database": state.storage.database_bytes, "objects": state.storage.object_bytes}
        yield _gauge("fecg_storage_bytes", "Storage used.", "service", used)
        yield GaugeMetricFamily("fecg_open_streams", "Streams that are receiving.", state.open_streams)
        free = {"data": state.storage.data_free_bytes, "scratch": state.storage.scratch_free_bytes}
        known = {disk: size for disk, size in free.items() if size is not None}
        yield _gauge("fecg_disk_free_bytes", "Free space on the answering process's disks.", "disk", known)
        pending, age_s = state.erasures.pending, state.erasures.oldest_wait_s or 0
        yield GaugeMetricFamily("fecg_erasures_pending", "Erasures whose objects are still stored.", pending)
        yield GaugeMetricFamily("fecg_erasure_age_seconds", "Age of the oldest pending erasure.", age_s)


def exposition(store: Store) -> bytes:
    with suppress(Unavailable):  # a full disk is when the metrics are needed most
        store.metrics.save(store.database)
    return generate_latest(_Collector(store))
