import hashlib
from concurrent.futures import ThreadPoolExecutor

import pytest

from store.tables.access import Role
from tests.support.service import client_for, run_jobs, simulated_edf, upload


def test_an_upload_is_queued_and_then_done(admin, store, patient_id):
    accepted = upload(admin, patient_id)
    assert (accepted.status_code, accepted.json["status"]) == (202, "queued")
    early = admin.get(f"{accepted.location}/beats")
    assert early.status_code == 409
    assert "queued" in early.json["detail"]

    run_jobs(store)
    recording = admin.get(accepted.location).json
    assert (recording["status"], recording["method"], recording["duration_s"]) == ("done", "auto", 30)
    assert recording["summary"]["median_fhr_bpm"] == pytest.approx(140, abs=2)


def test_a_retried_upload_makes_one_recording(app, admin, store, patient_id):
    clients = [client_for(app, store, Role.ADMIN) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        tries = list(
            pool.map(lambda client: upload(client, patient_id, headers={"Idempotency-Key": "k"}), clients)
        )
    assert [answer.status_code for answer in tries] == [202] * 4
    assert len({answer.json["id"] for answer in tries}) == 1
    assert len(admin.get("/v1/recordings").json["items"]) == len(list(store.objects.list("recordings/"))) == 1


def test_an_idempotency_key_is_not_reused_for_other_bytes(admin, patient_id):
    upload(admin, patient_id, headers={"Idempotency-Key": "k"})
    other = upload(admin, patient_id, {"a.edf": simulated_edf(seed=1)[0]}, headers={"Idempotency-Key": "k"})
    assert other.status_code == 409


HEADER = b"r 1 500 15000\nr.dat 16 10/uV 16 0 0 0 0 AECG1\n"


@pytest.mark.parametrize(
    ("files", "fields", "cause"),
    [
        ({"x.edf": bytes(range(256)) * 9}, {}, "x.edf"),
        ({"x.edf": b""}, {}, "empty"),
        ({"r.hea": HEADER}, {}, "r.dat"),
        ({"r.hea": HEADER, "r.dat": bytes(1000)}, {}, "truncated"),
        ({"x.edf": simulated_edf(duration_s=5)[0]}, {}, "10 s"),
        (None, {"method": "magic"}, "unknown method"),
        (None, {"params": '{"nonsense": 1}'}, "nonsense"),
        (None, {"params": "{"}, "JSON object"),
        (None, {"fs": "-1"}, "fs"),
        (None, {"abdominal": ["1", "2"]}, "give it once"),
        (None, {"reference": (__file__, "beats.txt")}, "under the name file"),
        (None, {"metod": "ts"}, "metod"),
        ({"x.edf": simulated_edf(leads=1)[0]}, {"method": "ica-ts-ica"}, "would work"),
    ],
)
def test_a_bad_upload_is_refused_with_its_cause(admin, store, patient_id, files, fields, cause):
    refused = upload(admin, patient_id, files, **fields)
    assert (refused.status_code, refused.content_type) == (422, "application/problem+json")
    assert cause in refused.json["detail"]
    assert not list(store.objects.list("recordings/"))


def test_an_upload_without_a_file_says_how_to_attach_one(admin, patient_id):
    assert "-F file=@" in admin.post("/v1/recordings", data={"patient_id": patient_id}).json["detail"]


def test_the_original_comes_back_unchanged_under_a_harmless_name(admin, patient_id):
    content = simulated_edf()[0]
    path = upload(admin, patient_id, {"../../Zoë; <b>.edf": content}).location
    (listed,) = admin.get(f"{path}/files").json["items"]
    assert (listed["name"], listed["sha256"]) == ("Zoë; <b>.edf", hashlib.sha256(content).hexdigest())
    download = admin.get(f"{path}/files/0")
    assert download.data == content
    assert download.headers["Content-Disposition"].startswith('attachment; filename="Zo____b_.edf"')


def test_the_method_comes_from_the_request_then_the_patient_then_the_server(admin, patient_id):
    def method_of(**fields):
        return admin.get(f"{upload(admin, patient_id, **fields).location}/analyses").json["items"][0][
            "method"
        ]

    assert method_of() == "auto"
    admin.put("/v1/default-method", json={"method": "tsc"})
    assert method_of() == "tsc"
    admin.patch(f"/v1/patients/{patient_id}", json={"method": "ts"})
    assert method_of() == "ts"
    assert method_of(method="ica-ts-ica") == "jade-ts-jade"


def test_a_file_too_slow_to_open_at_upload_fails_later_and_can_be_mended_with_a_hint(
    admin, store, patient_id, monkeypatch
):
    monkeypatch.setattr("store.recordings.uploads.opens_quickly", lambda _: False)
    text = "\n".join(f"{a:.2f},{b:.2f}" for a, b in simulated_edf()[1].recording.samples.T)
    path = upload(admin, patient_id, {"leads.csv": text.encode()}).location
    run_jobs(store)
    failed = admin.get(path).json
    assert failed["status"] == "failed"
    assert "fs" in failed["error"]

    assert admin.post(f"{path}/analyses", json={"hints": {"fs": 500}}).status_code == 202
    assert admin.get(path).json["status"] == "queued"
    run_jobs(store)
    assert admin.get(path).json["summary"]["median_fhr_bpm"] == pytest.approx(140, abs=2)


def test_reference_beats_that_come_along_are_scored(admin, store, patient_id, data):
    files = {path.name: path.read_bytes() for path in (data / "cinc2013/set-a").glob("a03.*")}
    path = upload(admin, patient_id, files).location
    run_jobs(store)
    assert admin.get(path).json["summary"]["reference"]["f1"] > 0.99
