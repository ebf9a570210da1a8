"""What must hold of a burst once the service has recovered, whatever struck it."""

from uuid import UUID

import numpy as np
from sqlalchemy import func, select

from store.streams.chunks import chunks_prefix
from store.tables.alerts import Alert, Notification
from store.tables.jobs import Job, JobStatus
from store.tables.recordings import RecordingRow
from store.tables.streams import Stream
from tests.deploy.traffic import SLOW_BPM, chunks_of, file_of
from tests.support.waiting import wait_for

RECOVERY_S = 60


def assert_nothing_lost(deployment, burst, undisturbed):
    def settled():
        for part in deployment.parts.values():
            part.assert_running()
        return not _unfinished_jobs(deployment.store, burst)

    results = burst.results(RECOVERY_S)
    wait_for(settled, "the burst's last jobs", RECOVERY_S)
    for each, result in results.items():
        assert result == undisturbed[each.kind, each.seed]
        analyses = burst.read(f"{each.path}/analyses").json()["items"]
        assert [one["status"] for one in analyses if one["origin"] != "live"] == ["done"]
        if each.kind == "file":
            assert burst.read(f"{each.path}/files/0").content == file_of(each.seed)
        else:
            _assert_chunks_are_merged_and_whole(deployment.store, burst, each)
            _assert_live_rate_is_right(deployment.store, burst, each)
            _assert_alerted_once_and_notified(deployment, burst, each)
    listed = burst.read(f"/v1/recordings?patient_id={burst.patient_id}").json()["items"]
    assert len(listed) == len(results), "a retry made a second recording"


def _unfinished_jobs(store, burst):
    hers = select(RecordingRow.id).filter_by(patient_id=UUID(burst.patient_id))
    with store.read() as session:
        return session.scalars(
            select(Job).where(Job.recording_id.in_(hers), Job.status != JobStatus.DONE)
        ).all()


def _assert_chunks_are_merged_and_whole(store, burst, stream):
    sent = chunks_of(stream.seed)
    assert [burst.read(f"/v1/streams/{stream.id}/chunks/{seq}").content for seq in range(len(sent))] == sent
    assert len(list(store.objects.list(chunks_prefix(UUID(stream.id))))) <= 1, "only a lone last chunk stays"


def _assert_live_rate_is_right(store, burst, stream):
    """Passes fall differently under a fault, so the rate is held to the truth and not to another run."""
    with store.read() as session:
        row = session.get(Stream, UUID(stream.id))
    assert row.n_pending == 0
    bpm = np.array(burst.read(f"{stream.path}/fhr?analysis_id={row.analysis_id}").json()["bpm"], float)
    assert np.isfinite(bpm).mean() > 0.8 and np.nanmax(abs(bpm - SLOW_BPM)) < 15


def _assert_alerted_once_and_notified(deployment, burst, stream):
    def deliveries():
        times = select(func.count(Notification.delivered_at.distinct()))
        with deployment.store.read() as session:
            of_this_alert = session.scalar(times.where(Notification.alert_id == alert.id))
            return of_this_alert and session.scalar(times)

    with deployment.store.read() as session:
        (alert,) = session.scalars(select(Alert).filter_by(recording_id=UUID(stream.id), kind="low_rate"))
    assert wait_for(deliveries, "the notification", RECOVERY_S) <= len(deployment.pager.accepted)
    burst.acknowledge(alert.id)  # or reminders of every earlier burst's alerts would pile up
