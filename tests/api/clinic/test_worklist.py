from datetime import timedelta
from uuid import UUID

import pytest

from store.charting import worklist
from store.tables.base import utcnow
from tests.api.clinic.conftest import finished_analysis, listed


def review(client, recording_id, category="normal", **more):
    return client.post(f"/v1/recordings/{recording_id}/reviews", json={"category": category, **more})


def serve_next_analysis(store, admin, recording_id, number, category, **more):
    with store.write() as session:
        session.add(analysis := finished_analysis(UUID(recording_id), number, category, **more))
    path = f"/v1/recordings/{recording_id}/current-analysis"
    return admin.put(path, json={"analysis_id": str(analysis.id)}).json


@pytest.mark.parametrize("long_from", [0, worklist.LONG_BACKLOG])
def test_the_worklist_has_the_worst_and_then_the_oldest_first(midwife, filed, monkeypatch, long_from):
    monkeypatch.setattr(worklist, "LONG_BACKLOG", long_from)
    wanted = [
        filed("pathological", "critical"),
        filed("normal", "critical", hours_ago=2),
        filed("pathological", hours_ago=1),
        filed("suspicious", "warning"),
        filed("suspicious", hours_ago=5),
        filed("normal", "warning", hours_ago=4),
        filed(None, hours_ago=3),
        filed("not assessable"),
        filed("normal", hours_ago=9),
        filed("normal", hours_ago=8),
    ]
    whole = midwife.get("/v1/recordings?reviewed=false").json
    assert ([each["id"] for each in whole["items"]], whole["total"]) == (wanted, 10)

    read, query = [], {"reviewed": False, "limit": 2}
    while query.get("cursor", "") is not None:  # signing off as she goes must not make her skip any
        page = midwife.get("/v1/recordings", query_string=query).json
        read += [review(midwife, each["id"]).json["recording_id"] for each in page["items"]]
        query["cursor"] = page["next_cursor"]
    assert read == wanted
    assert listed(midwife, reviewed=False) == [] and len(listed(midwife, reviewed=True)) == 10


def test_another_lists_cursor_is_refused(midwife, filed):
    filed(), filed()
    for cursor in (midwife.get("/v1/recordings?limit=1").json["next_cursor"], "1.x", "9" * 30 + "."):
        assert (
            midwife.get("/v1/recordings", query_string={"reviewed": False, "cursor": cursor}).status_code
            == 422
        )


def test_every_list_leads_with_category_worst_alert_and_gestation(midwife, patient_id, filed):
    due_date = utcnow().date() + timedelta(weeks=6, days=2)
    midwife.patch(f"/v1/patients/{patient_id}", json={"due_date": due_date.isoformat()})
    filed("suspicious", "critical")
    for query in ("", "?reviewed=false", f"?patient_id={patient_id}"):
        (row,) = midwife.get(f"/v1/recordings{query}").json["items"]
        assert (row["category"], row["worst_alert"]["severity"]) == ("suspicious", "critical")
        assert (row["gestation"], row["started_at"]) == ("33+5", None)


def test_a_review_names_its_analysis_and_is_superseded_but_never_changed(midwife, filed):
    path = f"/v1/recordings/{(recording_id := filed())}"
    first = review(midwife, recording_id, "suspicious", comment="Repeat in an hour.").json
    assert first["analysis_id"] == midwife.get(path).json["current_analysis_id"]
    assert (first["author_name"], first["analysis_category"], first["differences"]) == (
        "Ana Ruiz",
        "normal",
        [],
    )
    second = review(midwife, recording_id, comment=" ").json
    assert midwife.get(f"{path}/reviews").json["items"] == [second, first | {"superseded": True}]
    assert midwife.get(path).json["review"] == second
    assert review(midwife, recording_id, "fine").status_code == 422


@pytest.mark.parametrize(
    ("later", "stands", "said"),
    [
        ({"category": "suspicious"}, True, None),
        ({"category": "normal"}, True, "was suspicious when reviewed, and is normal"),
        ({"category": "pathological"}, False, "was suspicious when reviewed, and is pathological"),
        ({"category": "suspicious", "duration_s": 1800.0}, False, "10 min of signal"),
    ],
)
def test_a_later_analysis_shows_and_reopens_a_review_if_it_is_worse(admin, store, filed, later, stands, said):
    review(admin, recording_id := filed("suspicious"))
    recording = serve_next_analysis(store, admin, recording_id, 2, **later)
    assert not recording["review"]["analysis_is_current"]
    assert [said in each for each in recording["review"]["differences"]] == ([True] if said else [])
    assert listed(admin, reviewed=stands) == [recording_id]


def test_signing_off_a_page_that_has_gone_stale_does_not_hide_a_worse_result(admin, store, filed):
    on_screen = admin.get(f"/v1/recordings/{(recording_id := filed())}").json["current_analysis_id"]
    serve_next_analysis(store, admin, recording_id, 2, "pathological")
    assert review(admin, recording_id, analysis_id=on_screen).json["differences"]
    assert listed(admin, reviewed=False) == [recording_id]


def test_an_open_stream_stays_on_the_worklist_after_a_review(midwife, open_stream):
    assert review(midwife, open_stream).status_code == 201
    assert listed(midwife, reviewed=False) == [open_stream]


def test_the_wearer_reads_the_latest_reply_and_nothing_else(midwife, phone, filed):
    path = f"/v1/recordings/{(recording_id := filed())}"
    midwife.post(f"{path}/notes", json={"text": "Private note"})
    review(midwife, recording_id, "suspicious", comment="Private comment", reply="Please come in today.")
    for answer in (phone.get(path), phone.get("/v1/recordings")):
        assert "Please come in today." in answer.text
        assert not [word for word in ("Private", "suspicious", "Ruiz") if word in answer.text]
    for refused in (f"{path}/notes", f"{path}/reviews", "/v1/recordings?reviewed=true"):
        assert phone.get(refused).status_code == 403
    review(midwife, recording_id, "pathological")
    assert phone.get(path).json["reply"] is None
