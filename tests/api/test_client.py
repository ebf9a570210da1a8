import doctest
import io
import re
import subprocess
import sys
import threading
from pathlib import Path
from uuid import UUID

import httpx
import numpy as np
import pytest
from structlog.testing import capture_logs

import dsp
from api.client import ClientError, FecgClient, RequestRefused, ServerUnreachable, Uplink
from api.client import connection as connection_module
from api.client import uplink as uplink_module
from store.accounts.keys import create_key
from store.tables.access import Role
from tests.dashboard.conftest import site  # noqa: F401
from tests.support.waiting import wait_for

FS = 250
SECOND = np.arange(FS, dtype=float)[None]


class FlakyNetwork(httpx.WSGITransport):
    """Holds requests while it is not `up`, and loses the answers to the first `lost_answers`."""

    def __init__(self, app):
        super().__init__(app)
        self.up, self.lost_answers, self.asked, self.chunk_numbers = threading.Event(), 0, 0, []
        self.up.set()

    def handle_request(self, request):
        self.asked += 1
        self.up.wait()
        self.chunk_numbers += map(int, re.findall(r"/chunks/(\d+)", request.url.path))
        response = super().handle_request(request)
        if self.lost_answers:
            self.lost_answers -= 1
            raise httpx.ReadError("the answer was lost")
        return response


@pytest.fixture
def key(store, patient_id):
    with store.write() as session:
        return create_key(session, Role.DEVICE, UUID(patient_id))


@pytest.fixture
def network(app):
    return FlakyNetwork(app)


@pytest.fixture
def client(network, key):
    http = httpx.Client(
        base_url="http://localhost", headers={"Authorization": f"Bearer {key}"}, transport=network
    )
    return FecgClient(http, pauses_s=(0, 0))


def stored(admin, stream_id):
    return np.load(io.BytesIO(admin.get(f"/v1/streams/{stream_id}/samples").data)).T


def test_the_examples_run_as_printed(admin, site, patient_id, key):  # noqa: F811
    def link():
        return admin.post(f"/v1/patients/{patient_id}/invitations", json={}, base_url=site).json["url"]

    for module in (connection_module, uplink_module):
        with capture_logs():  # or the server's log would count as their output
            outcome = doctest.testmod(
                module, extraglobs={"dsp": dsp, "url": site, "key": key, "link": link()}
            )
        assert outcome.attempted and not outcome.failed
    guide = (Path(__file__).parents[2] / "docs/client.md").read_text()
    names = {"link": link()}
    for block in re.findall(r"^```python\n(.*?)^```", guide, re.M | re.S):
        exec(block, names)
    np.testing.assert_array_equal(stored(admin, names["stream"].id), names["leads"].astype("<f4"))


def test_importing_it_loads_neither_the_server_nor_numpy():
    check = "import sys, api.client; assert not {'flask', 'sqlalchemy', 'numpy'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True, cwd=Path(__file__).parents[2])


def test_lost_answers_make_no_second_stream_or_chunk(admin, client, network, patient_id):
    network.lost_answers = 2
    stream = client.open_stream(fs=FS, channels=1, patient_id=patient_id)
    network.lost_answers = 1
    assert stream.send(SECOND)["duplicate"]
    assert [each["id"] for each in admin.get("/v1/recordings").json["items"]] == [stream.id]


def test_it_waits_as_long_as_the_server_asks_and_no_longer_than_its_patience():
    waits = []
    stopping = type("Recording", (), {"wait": lambda _, seconds: waits.append(seconds)})()
    answers = [httpx.Response(status) for status in (408, 500, 507)]
    answers += [httpx.Response(429, headers={"Retry-After": seconds}) for seconds in ("20", "50")]
    http = httpx.Client(base_url="http://ward", transport=httpx.MockTransport(lambda _: answers.pop(0)))
    with pytest.raises(ServerUnreachable, match="429"):
        FecgClient(http, patience_s=40, stopping=stopping).request("GET", "/v1/me")
    assert all(least <= wait <= 1.5 * least for least, wait in zip((1, 2, 4, 20), waits, strict=True))


def test_a_refused_chunk_leaves_a_gap_and_shifts_nothing(admin, client):
    stream = client.open_stream(fs=FS, channels=1)
    with pytest.raises(ClientError, match="shape"):
        stream.send(SECOND.T)
    with pytest.raises(RequestRefused) as refusal:
        stream.send(np.zeros((1, 61 * FS)))
    assert not refusal.value.ends_the_stream
    assert stream.send(SECOND)["start"] == 61 * FS


def test_after_an_outage_the_newest_chunk_goes_first(admin, client, network):
    uplink = Uplink(client, fs=FS, channels=1)
    network.up.clear()
    uplink.put(SECOND, 0)
    wait_for(lambda: network.asked, "the first try")
    for k in (1, 2, 3):
        uplink.put(SECOND + k * FS, k * FS)
    network.up.set()
    uplink.close()
    assert network.chunk_numbers == [0, 3, 2, 1]
    np.testing.assert_array_equal(stored(admin, uplink.stream_ids[0])[0], np.arange(4 * FS))


def test_another_stream_follows_one_that_is_finished_or_full(admin, client):
    uplink = Uplink(client, fs=FS, channels=1)

    def put(at_s):
        uplink.put(SECOND, at_s * FS)
        wait_for(lambda: not uplink.unsent(), "the chunk")

    put(0)
    admin.post(f"/v1/streams/{uplink.stream_ids[0]}/finish")
    for at_s in (1, 2, 2 + 24 * 3600):
        put(at_s)
    uplink.close()
    streams = [admin.get(f"/v1/streams/{each}").json for each in uplink.stream_ids]
    assert [(each["received_s"], each["finished"]) for each in streams] == [(2, True), (1, True), (1, True)]


def test_a_revoked_key_ends_sending_and_keeps_the_samples(admin, client):
    admin.delete(f"/v1/keys/{client.request('GET', '/v1/me')['key_id']}")
    uplink = Uplink(client, fs=FS, channels=1)
    with pytest.raises(RequestRefused, match="revoked"):
        uplink.put(SECOND, 500)
        uplink.close()
    assert uplink.unsent() == [(500, SECOND.astype("<f4").tobytes())]
