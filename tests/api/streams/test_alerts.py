import numpy as np

from store.streams.lifecycle import watch_streams
from store.tables.jobs import Queue
from tests.api.streams.conftest import truth
from tests.support.service import run_jobs
from workers.runner import run_next_job


def fall_at_35_s(t):
    return np.interp(t, [33, 38], [140, 70])


def dip_from_40_to_120_s(t):
    return np.interp(t, [35, 40, 120, 125], [140, 70, 70, 140])


def test_a_fall_to_70_bpm_alerts_with_the_chunk_that_meets_the_rule_and_only_once(admin, open_stream, store):
    phone = open_stream(truth(130, leads=2, fhr_bpm=fall_at_35_s, mhr_bpm=92))
    phone.play(*range(9))
    assert phone.alerts() == []
    phone.play(9)  # under 110 bpm since 35 s, so the rule is met at 95 s
    (alert,) = phone.ask("live")["alerts"]
    assert (alert["kind"], alert["severity"]) == ("low_rate", "critical") and 94 < alert["met_at_s"] < 98
    assert admin.get("/v1/streams").json["items"][0]["alerts"] == [alert]
    admin.post(f"/v1/alerts/{alert['id']}/acknowledge")
    phone.play(10, 11, 12)
    assert admin.get("/v1/streams").json["items"][0]["alerts"] == []
    phone.finish()
    run_jobs(store)
    (same,) = admin.get("/v1/alerts").json["items"]
    assert same["id"] == alert["id"] and same["end_s"] > 125 and same["acknowledged_at"]


def test_a_fall_within_a_backlog_alerts_but_the_backlog_is_no_lost_signal(admin, open_stream):
    admin.put("/v1/alert-rules", json={"signal_loss": {"duration_s": 40}})
    phone = open_stream(truth(240, leads=2, fhr_bpm=dip_from_40_to_120_s, mhr_bpm=92))
    phone.play(0, 23)
    phone.burst(*range(1, 22))
    phone.play(22)
    assert phone.alerts() == ["low_rate"]


def test_a_patch_that_has_come_off_raises_a_signal_loss_alert(admin, phone):
    admin.put("/v1/alert-rules", json={"signal_loss": {"duration_s": 25}})
    phone.samples[:, 2 * phone.size :] = 0
    phone.play(0, 1, 2, 3)
    assert phone.alerts() == []
    phone.play(4, 5)
    assert phone.alerts() == ["signal_loss"]


def test_a_rise_in_t_qrs_alerts_while_the_stream_is_open(open_stream, store):
    phone = open_stream(truth(600, leads=2, t_qrs=lambda t: np.where(t < 300, 0.1, 0.3)), chunk_s=60)
    for seq in range(10):
        phone.burst(seq)
        while run_next_job(store, Queue.LIVE):
            pass
        assert phone.alerts() == (["t_qrs_rise"] if seq >= 6 else []), seq


def test_each_silence_alerts_once(admin, phone, store):
    admin.put("/v1/alert-rules", json={"stream_silent": {"duration_s": 30}})
    for seq, alerts in ((0, 1), (5, 2)):
        phone.play(seq)
        watch_streams(store)
        assert len(phone.alerts()) == alerts - 1
        phone.wait(40)
        watch_streams(store)
        watch_streams(store)
        assert phone.alerts() == ["stream_silent"] * alerts and phone.result()["status"] == "receiving"


def test_an_alert_from_a_backlog_shows_when_its_episode_really_began(open_stream):
    phone = open_stream(truth(240, leads=2, fhr_bpm=fall_at_35_s, mhr_bpm=92))
    phone.burst(*range(23))
    phone.play(23)
    (alert,) = [alert for alert in phone.ask("live")["alerts"] if alert["kind"] == "low_rate"]
    assert alert["start_s"] < 40 and alert["end_s"] > 235
