from datetime import UTC, datetime

from openapi_spec_validator import validate

from tests.support.service import upload


def test_paging_gives_every_row_once_while_more_arrive(admin):
    made = [admin.post("/v1/patients", json={"reference": f"P{k}"}).json["id"] for k in range(7)]
    seen, query = [], {"limit": 3}
    while True:
        page = admin.get("/v1/patients", query_string=query).json
        seen += [item["id"] for item in page["items"]]
        admin.post("/v1/patients", json={"reference": "late"})
        if page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]
    assert seen == made[::-1]
    assert "cursor" in admin.get("/v1/patients?cursor=junk").json["detail"]


def test_recordings_filter_by_patient_status_and_time(admin, analysed):
    between = datetime.now(UTC).isoformat()
    other = admin.post("/v1/patients", json={"reference": "other"}).json["id"]
    waiting = upload(admin, other).json["id"]

    def found(**query):
        return [item["id"] for item in admin.get("/v1/recordings", query_string=query).json["items"]]

    assert found(patient_id=other) == found(status="queued") == found(since=between) == [waiting]
    assert found(status="done") == found(until=between) == [analysed.rsplit("/")[-1]]


def test_a_search_treats_wildcards_as_text(admin):
    for reference in ("100%", "1000"):
        admin.post("/v1/patients", json={"reference": reference})
    found = admin.get("/v1/patients", query_string={"search": "0%"}).json["items"]
    assert [patient["reference"] for patient in found] == ["100%"]


def test_every_error_is_a_problem_document(admin):
    answers = [
        admin.get("/nowhere"),
        admin.delete("/v1/methods"),
        admin.post("/v1/patients", data="{"),
        admin.post("/v1/patients", data="[" * 100_000),
        admin.post("/v1/patients", json={"reference": "a\0b"}),
        admin.post("/v1/patients", data='{"reference": "\\ud800"}'),
        admin.post("/v1/patients", data=" " * 2_000_000),
    ]
    assert [answer.json["status"] for answer in answers] == [404, 405, 400, 400, 422, 422, 413]
    assert {answer.content_type for answer in answers} == {"application/problem+json"}


def test_the_api_document_is_valid_and_its_page_needs_no_network(app):
    anyone = app.test_client()
    document = anyone.get("/openapi.json").json
    assert document["openapi"].startswith("3.1")
    validate(document)
    page = anyone.get("/docs").text
    assert "http" not in page
    assert anyone.get("/static/vendor/swagger-ui/swagger-ui-bundle.js").status_code == 200


def test_methods_are_listed_with_their_parameters(admin):
    listed = admin.get("/v1/methods").json
    by_name = {method["name"]: method for method in listed["items"]}
    assert listed["default"] == "auto"
    assert "detector" in by_name["ts"]["params_schema"]["properties"]
    assert "const-hr" not in by_name
