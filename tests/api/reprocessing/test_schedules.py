from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import update

from store.campaigns import schedules
from store.campaigns.schedules import fire_schedules, next_run
from store.tables.base import utcnow
from store.tables.campaigns import Schedule
from tests.api.reprocessing.conftest import drain, in_two_schedulers

NIGHTLY = {"name": "Nightly", "cron": "0 2 * * *", "method": "ts"}


def add(admin, **fields):
    return f"/v1/schedules/{admin.post('/v1/schedules', json=NIGHTLY | fields).json['id']}"


def make_due(store, days=0):
    due = update(Schedule).where(Schedule.next_run_at.is_not(None))
    with store.write() as session:
        session.execute(due.values(next_run_at=utcnow() - timedelta(days=days)))


def campaigns(admin):
    return admin.get("/v1/campaigns").json["items"]


@pytest.mark.backends("embedded", "production")
def test_a_schedule_fires_once_with_two_schedulers_even_after_days_down(admin, store):
    path = add(admin)
    fire_schedules(store)
    assert campaigns(admin) == []
    for fired in (1, 2, 3):
        make_due(store, days=5)
        in_two_schedulers(fire_schedules, store)
        fire_schedules(store)
        assert len(campaigns(admin)) == fired
    schedule = admin.get(path).json
    assert {each["schedule_id"] for each in campaigns(admin)} == {schedule["id"]}
    assert utcnow() < datetime.fromisoformat(schedule["next_run_at"]) <= utcnow() + timedelta(days=1)


def test_an_edit_takes_effect_without_a_restart(admin, store, archive):
    archive()
    path = add(admin, params={})
    changed = admin.patch(path, json={"cron": "30 6 * * 1", "timezone": "Asia/Tokyo", "method": "pca"}).json
    assert changed["description"] == "At 06:30 on Monday"
    assert (f"{datetime.fromisoformat(changed['next_run_at']):%a %H:%M}", changed["params"]) == (
        "Sun 21:30",
        None,
    )

    assert admin.patch(path, json={"enabled": False}).json["next_run_at"] is None
    admin.patch(path, json={"enabled": True})
    make_due(store)
    admin.patch(path, json={"name": "Renamed"})
    fire_schedules(store)
    assert [campaigns(admin)[0][field] for field in ("name", "method")] == ["Renamed", "pca"]
    assert admin.post(f"{path}/run").status_code == 201
    assert admin.delete(path).status_code == 204
    assert {each["schedule_id"] for each in campaigns(admin)} == {None}


def test_a_schedule_disabled_as_it_fires_starts_nothing(admin, store, monkeypatch):
    path, plan_of = add(admin), schedules.plan_of

    def disabled_meanwhile(*arguments):
        admin.patch(path, json={"enabled": False})
        return plan_of(*arguments)

    monkeypatch.setattr(schedules, "plan_of", disabled_meanwhile)
    make_due(store)
    fire_schedules(store)
    assert (campaigns(admin), admin.get(path).json["next_run_at"]) == ([], None)


def test_a_schedule_says_why_it_did_not_run(admin, store, archive, patient_id):
    archive()
    path = add(admin, selection={"patient_id": patient_id})

    def fire():
        make_due(store)
        fire_schedules(store)
        return admin.get(path).json["last_note"]

    assert fire() is None
    assert "has not finished" in fire()
    drain(store)
    admin.delete(f"/v1/patients/{patient_id}")
    assert "no patient" in fire()
    assert len(campaigns(admin)) == 1


def test_a_schedule_that_could_never_run_is_refused_with_its_cause(admin):
    path = add(admin)
    for fields, cause in (
        ({"cron": "nightly"}, "minute, hour"),
        ({"cron": "* * * * * *"}, "minute, hour"),
        ({"cron": "61 * * * *", "enabled": False}, "bad minute"),
        ({"cron": "0 0 30 2 *"}, "day-of-month"),
        ({"cron": "² * * * *"}, "minute"),
        ({"timezone": "Mars/Olympus"}, "timezone"),
        ({"timezone": "Europe"}, "timezone"),
        ({"method": "nope"}, "unknown method"),
        ({"cron": None}, "cron"),
    ):
        for answer in (admin.post("/v1/schedules", json=NIGHTLY | fields), admin.patch(path, json=fields)):
            assert (answer.status_code, cause in answer.json["detail"]) == (422, True), answer.json
    assert [each["cron"] for each in admin.get("/v1/schedules").json["items"]] == [NIGHTLY["cron"]]


@pytest.mark.parametrize("day", [(2027, 3, 27), (2027, 10, 30)])
def test_a_nightly_run_happens_once_on_the_night_that_clocks_change(day):
    start = datetime(*day, 12, tzinfo=UTC)
    moments = (start + timedelta(minutes=10 * k) for k in range(6 * 24))
    runs = sorted({next_run("30 2 * * *", "Europe/Paris", moment) for moment in moments})
    assert [run.date() - start.date() for run in runs] == [timedelta(days=1), timedelta(days=2)]
