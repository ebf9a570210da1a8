import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from cli.errors import CommandError
from dsp.benchmark.physionet import FetchError
from tests.cli.in_process import fecg

FILES = {"em.hea": b"em 2 360\n", "em.dat": bytes(range(256)) * 40}


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        server, name = self.server, self.path.removeprefix("/nstdb/1.0.0/")
        asked = self.headers["Range"] if server.ranges else None
        start = int(asked.removeprefix("bytes=").removesuffix("-")) if asked else 0
        server.requests.append((name, start))
        if name not in server.files or start >= len(server.files[name]):
            self.send_error(416 if name in server.files else 404)
            return
        body = server.files[name][start:]
        self.send_response(206 if asked else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: server.cut_after] if name == "em.dat" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    listed = FILES | {"../em.hea": b"outside", "118e00.dat": b"unwanted"}
    sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in listed.items())
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.files = listed | {"SHA256SUMS.txt": sums.encode()}
        server.requests, server.ranges, server.cut_after = [], True, None
        url = f"http://127.0.0.1:{server.server_port}"
        server.fetch = lambda name="nstdb": fecg("fetch", name, "--to", tmp_path, "--base-url", url)
        server.kept = lambda: {path.name: path.read_bytes() for path in tmp_path.rglob("*.*")}
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def leave_part(tmp_path, content):
    (tmp_path / "nstdb").mkdir()
    (tmp_path / "nstdb" / "em.dat.part").write_bytes(content)


def test_only_the_wanted_files_are_fetched_and_only_once(mirror):
    assert "2 files downloaded" in mirror.fetch()
    assert mirror.kept() == FILES
    assert "0 files downloaded, 2 already there" in mirror.fetch()


def test_a_connection_that_keeps_breaking_is_resumed(mirror):
    mirror.cut_after = 2000
    mirror.fetch()
    assert [start for name, start in mirror.requests if name == "em.dat"] == list(range(0, 10_240, 2000))
    assert mirror.kept() == FILES


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize(
    "left", [FILES["em.dat"][:999], FILES["em.dat"], b"junk"], ids=["some", "all", "junk"]
)
def test_whatever_an_earlier_run_left_ends_as_the_right_file(mirror, tmp_path, left, ranges):
    leave_part(tmp_path, left)
    mirror.ranges = ranges
    mirror.fetch()
    assert mirror.kept() == FILES


def test_a_stalled_download_keeps_its_part_for_the_next_run(mirror, tmp_path):
    leave_part(tmp_path, FILES["em.dat"][:999])
    mirror.cut_after = 0
    with pytest.raises(FetchError, match="again to resume"):
        mirror.fetch()
    assert mirror.kept() == {"em.dat.part": FILES["em.dat"][:999]}


def test_a_file_with_the_wrong_checksum_is_not_kept(mirror):
    mirror.files["em.dat"] = b"damaged"
    with pytest.raises(FetchError, match="checksum"):
        mirror.fetch()
    assert mirror.kept() == {}


def test_a_missing_or_unknown_set_is_named(mirror):
    with pytest.raises(FetchError, match=r"mitdb.* answered 404"):
        mirror.fetch("mitdb")
    with pytest.raises(CommandError, match="one of cinc2013"):
        mirror.fetch("mit")
