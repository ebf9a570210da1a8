"""S3 servers that are stricter or simpler than Amazon's, played by a mock on loopback."""

import base64
import hashlib
import re
import threading
from datetime import timedelta

import pytest
from flask import Flask, request
from sqlalchemy import update
from werkzeug.serving import make_server

from store.privacy.erasure import sweep_erasures
from store.settings import Settings
from store.tables.audit import Erasure
from store.tables.base import utcnow
from tests.support.service import upload

LISTED = "<Contents><Key>{}</Key><Size>1</Size><LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"


class OldS3:
    """Like older MinIO, demands Content-MD5 of DeleteObjects. With a `refusal` it denies that call."""

    def __init__(self):
        self.objects, self.refusal, self.only_pretends, self.single_deletes = {}, None, False, 0
        self.app = Flask(__name__)
        self.app.add_url_rule("/b", view_func=self.bucket, methods=["GET", "POST"])
        self.app.add_url_rule(
            "/b/<path:key>", view_func=self.object, methods=["GET", "PUT", "POST", "DELETE"]
        )

    @staticmethod
    def error(code, status):
        return f"<Error><Code>{code}</Code></Error>", status

    def bucket(self):
        if request.method != "POST":
            keys = [key for key in self.objects if key.startswith(request.args.get("prefix", ""))]
            return f"<ListBucketResult>{''.join(map(LISTED.format, keys))}</ListBucketResult>"
        if request.headers.get("Content-MD5", "").encode() != base64.b64encode(
            hashlib.md5(request.data).digest()
        ):
            return self.error("MissingContentMD5", 400)
        if self.refusal:
            return self.error(*self.refusal)
        for key in [] if self.only_pretends else re.findall("<Key>(.*?)</Key>", request.data.decode()):
            del self.objects[key]
        return "<DeleteResult/>"

    def object(self, key):
        if request.method == "GET":
            return self.objects[key] if key in self.objects else self.error("NoSuchKey", 404)
        if request.method == "PUT":
            self.objects[key] = (
                self.objects.get(key, b"") if "partNumber" in request.args else b""
            ) + request.data
        if request.method == "DELETE":
            self.single_deletes += self.objects.pop(key, None) is not None
        return "<Result><UploadId>1</UploadId></Result>", {"ETag": "1"}


@pytest.fixture
def s3():
    mock = OldS3()
    server = make_server("127.0.0.1", 0, mock.app)
    mock.url = f"http://127.0.0.1:{server.port}"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield mock
    server.shutdown()
    server.server_close()


@pytest.fixture
def settings(s3, tmp_path):
    keys = {"s3_access_key": "dummy", "s3_secret_key": "dummy"}
    return Settings(data_dir=tmp_path, s3_endpoint_url=s3.url, s3_bucket="b", s3_timeout_s=60, **keys)


@pytest.mark.parametrize(("refusal", "single_deletes"), [(None, 0), (("NotImplemented", 501), 1)])
def test_an_erasure_removes_the_objects(s3, admin, store, patient_id, findings, refusal, single_deletes):
    s3.refusal = refusal
    upload(admin, patient_id)
    assert s3.objects
    assert admin.delete(f"/v1/patients/{patient_id}").status_code == 202
    assert (s3.objects, s3.single_deletes) == ({}, single_deletes)
    assert findings(store, "objects").startswith("ok")
    assert list(s3.objects) == ["owner"]


def test_a_stuck_erasure_shows_everywhere_until_it_is_done(s3, admin, store, patient_id, findings):
    s3.refusal = ("AccessDenied", 403)
    upload(admin, patient_id)
    admin.delete(f"/v1/patients/{patient_id}")
    assert admin.get("/v1/operations").json["erasures"].items() >= {"pending": 1, "stuck": False}.items()
    with store.write() as session:
        session.execute(update(Erasure).values(created_at=utcnow() - timedelta(hours=1), sweep_at=utcnow()))
    assert admin.get("/v1/operations").json["erasures"]["stuck"]
    assert float(re.search(r"^fecg_erasure_age_seconds (.*)", admin.get("/metrics").text, re.M)[1]) >= 3600
    assert re.match("failed b refuses to erase.*AccessDenied", findings(store, "objects"))
    assert findings(store, "erasures").startswith("failed 1 ")

    s3.refusal = None
    sweep_erasures(store)
    assert admin.get("/v1/operations").json["erasures"] == {
        "pending": 0,
        "oldest_wait_s": None,
        "stuck": False,
    }


def test_the_doctor_fails_a_server_that_only_says_that_it_erased(s3, store, findings):
    s3.only_pretends = True
    assert "failed b keeps objects" in findings(store, "objects")
