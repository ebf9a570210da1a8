import email
import email.policy
import json
import logging
import socket
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from uuid import UUID

import pytest
from aiosmtpd.controller import Controller
from pydantic import HttpUrl, SecretStr, ValidationError

from dsp.alerts import AlertKind
from store.alerting.notifications import claim_notices, plan_notifications
from store.alerting.watch import watch_alerts
from store.settings import Settings
from store.tables.base import utcnow
from store.tables.recordings import RecordingRow
from tests.api.alerting.conftest import CRITICAL, WARNING, OpenStream, episode, let_pass, record
from tests.support.service import upload
from tests.support.waiting import wait_for
from workers.notifying import Notifier, unusable_contacts
from workers.scheduler import duties

TOKEN = "s3cret-token"


class Pagers(ThreadingHTTPServer):
    """Takes Apprise's JSON for any number of contacts. Those in `down` fail, and those in `hung` wait."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), PagerHandler)
        self.messages, self.down, self.hung = [], set(), set()
        self.waiting, self.released = threading.Event(), threading.Event()

    def contacts(self, *names):
        return " ".join(f"{name}=json://127.0.0.1:{self.server_port}/{TOKEN}/{name}?rto=60" for name in names)

    def take(self):
        """Who has been reached since the last call."""
        taken, self.messages = self.messages, []
        return [name for name, _ in taken]


class PagerHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        pagers, name = self.server, self.path.rpartition("/")[2]
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if name in pagers.hung:
            pagers.waiting.set()
            pagers.released.wait()
        if name not in pagers.down:
            pagers.messages.append((name, message))
        self.send_response(500 if name in pagers.down else 200)
        self.end_headers()
        self.wfile.write(self.path.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def pagers(store):
    with Pagers() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        store.settings.notify_contacts = SecretStr(server.contacts("midwife", "doctor"))
        yield server
        server.released.set()
        server.shutdown()


@pytest.fixture
def mailbox(store):
    received = []

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            received.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    server = Controller(Handler(), "127.0.0.1", port, ready_timeout=60, server_hostname="localhost")
    server.start()
    url = f"mailto://127.0.0.1:{port}?from=fecg@clinic.example&to=ward@clinic.example"
    store.settings.notify_contacts = SecretStr(url)
    yield received
    server.stop()


def after(store, seconds=0):
    """What the scheduler would do once this long has passed."""
    let_pass(store, seconds)
    watch_alerts(store)
    plan_notifications(store)
    for contact in store.settings.contacts:
        Notifier(contact).send_due(store)


def test_an_email_says_what_is_wrong_and_where_to_look_but_not_who(admin, store, stream, mailbox):
    store.settings.public_url = HttpUrl("https://fecg.clinic.example/")
    admin.patch(f"/v1/patients/{stream.patient_id}", json={"location": "Bed 7"})
    stream.find(episode(worst_minute_bpm=63))
    after(store)
    (mail,) = mailbox
    assert (mail["To"], mail["Subject"]) == ("ward@clinic.example", "fecg-cloud: CRITICAL alert")
    assert mail.get_body(("plain",)).get_content().splitlines() == [
        "Critical: Low fetal heart rate.",
        "Acknowledge at https://fecg.clinic.example/",
    ]
    assert not any(detail in str(mail) for detail in ("P-1", "Bed 7", stream.patient_id, stream.id))


@pytest.mark.backends("embedded", "production")
def test_an_unanswered_emergency_repeats_then_goes_to_the_next_contact(store, stream, pagers):
    stream.find(episode())
    rounds = []
    for seconds in (0, 20, 120, 120):
        after(store, seconds)
        rounds.append(pagers.take())
    assert rounds == [["midwife"], [], ["midwife"], ["midwife", "doctor"]]

    stream.acknowledge()
    after(store, 200)
    assert pagers.take() == []
    after(store, 120)
    assert pagers.take() == ["midwife"], "the silence has run out, and the condition goes on"


def test_a_warning_is_sent_once_and_again_when_it_turns_critical(store, stream, pagers):
    stream.find(episode(WARNING))
    after(store)
    after(store, 1000)
    stream.acknowledge()
    stream.find(episode(CRITICAL, end_s=90.0))
    after(store)
    assert [message["type"] for _, message in pagers.messages] == ["warning", "failure"]


def test_a_fault_on_a_whole_ward_is_one_message(admin, store, patient_id, pagers):
    streams = [OpenStream(admin, store, patient_id) for _ in range(3)]
    for stream in streams:
        stream.find(episode(WARNING, kind=AlertKind.NOT_ANALYSED))
    streams[-1].find(episode())
    after(store)
    ((_, message),) = pagers.messages
    assert message["message"].splitlines()[:2] == [
        "Critical: Low fetal heart rate.",
        "3 x Warning: Not being analysed.",
    ]


@pytest.mark.parametrize(
    ("age_h", "severity", "sent"), [(3, CRITICAL, 1), (3, WARNING, 0), (50, CRITICAL, 0)]
)
def test_an_old_file_never_pages_as_live(admin, store, patient_id, pagers, age_h, severity, sent):
    recording_id = upload(admin, patient_id).json["id"]
    with store.write() as session:
        session.get(RecordingRow, UUID(recording_id)).started_at = utcnow() - timedelta(hours=age_h)
    record(store, recording_id, episode(severity))
    after(store)
    after(store, 3600)
    titles = [message["title"] for _, message in pagers.messages]
    assert titles == ["fecg-cloud: finding in an earlier recording"] * sent


@pytest.mark.backends("embedded", "production")
def test_a_contact_that_is_down_is_passed_over_and_retried_without_leaking_its_url(
    admin, store, stream, pagers, caplog, capsys
):
    caplog.set_level(logging.WARNING)
    pagers.down.add("midwife")
    stream.find(episode(WARNING))
    after(store)
    after(store, 31)
    assert pagers.take() == ["doctor"]
    listed = admin.get("/v1/notifications?contact=midwife")
    assert [(each["attempts"], bool(each["error"])) for each in listed.json["items"]] == [(2, True)]
    pagers.down.clear()
    after(store, 31)
    assert pagers.take() == ["midwife"]
    shown = listed.text + admin.get("/v1/notifications/contacts").text + repr(store.settings.contacts)
    assert TOKEN not in shown + caplog.text + "".join(capsys.readouterr())


def test_a_message_whose_sender_died_is_sent_by_the_next(store, stream, pagers):
    stream.find(episode(WARNING))
    plan_notifications(store)
    assert len(claim_notices(store, "midwife")) == 1
    assert claim_notices(store, "midwife") == [], "a second scheduler must not send it too"
    after(store, 21)
    assert pagers.take() == ["midwife"]


def test_a_message_for_a_contact_that_was_removed_goes_to_the_first(admin, store, stream, pagers):
    admin.post("/v1/notifications/test", json={})
    stream.find(episode(WARNING))
    plan_notifications(store)
    store.settings.notify_contacts = SecretStr(pagers.contacts("ward"))
    after(store, 31)
    assert pagers.take() == ["ward"]
    assert [each["due_at"] for each in admin.get("/v1/notifications").json["items"]] == [None] * 4


def test_a_contact_that_hangs_delays_no_other(admin, store, pagers):
    pagers.hung.add("midwife")
    assert admin.post("/v1/notifications/test", json={}).status_code == 202
    first, second = (duty.run for duty in duties(store.settings) if duty.run.__name__ == "send_due")
    hanging = threading.Thread(target=first, args=(store,))
    hanging.start()
    wait_for(pagers.waiting.is_set, "the first contact to be called")
    second(store)
    assert pagers.take() == ["doctor"]
    pagers.released.set()
    hanging.join()


def test_the_test_button_tells_which_contacts_work(admin, store, pagers):
    store.settings.notify_contacts = SecretStr(f"{pagers.contacts('midwife')} nonesuch://{TOKEN}")
    assert admin.get("/v1/notifications/contacts").json["items"] == [
        {"name": "midwife", "scheme": "json"},
        {"name": "contact-2", "scheme": "nonesuch"},
    ]
    assert unusable_contacts(store.settings) == ["contact-2"]
    assert admin.post("/v1/notifications/test", json={"contact": "nobody"}).status_code == 422
    admin.post("/v1/notifications/test", json={})
    after(store)
    sent = admin.get("/v1/notifications").json["items"]
    assert {
        each["contact"]: (bool(each["delivered_at"]), each["error"], each["due_at"]) for each in sent
    } == {
        "midwife": (True, None, None),
        "contact-2": (False, "Apprise cannot use the contact's URL", None),
    }
    store.settings.notify_contacts = None
    assert "FECG_NOTIFY_CONTACTS" in admin.post("/v1/notifications/test", json={}).json["detail"]


@pytest.mark.parametrize("listed", [f"json://a {TOKEN}", f"a=json://{TOKEN} a=json://b"])
def test_a_faulty_list_of_contacts_is_refused_without_being_quoted(listed):
    with pytest.raises(ValidationError, match="entry 2") as refusal:
        Settings(notify_contacts=listed)
    assert TOKEN not in str(refusal.value)
