"""Walks every route of the application with every role. A new route is covered without being named here,
unless it is public, lets a device or clinician change something, or has required input."""

import io
import re
from dataclasses import dataclass
from uuid import UUID, uuid4

from sqlalchemy import select

from api.access import ADMINS, allow, rule_of, visible_patient
from api.audit import audit_log
from api.context import current_store
from dsp.alerts import AlertKind, Episode, Severity
from store.alerting.alerts import record_episodes
from store.tables.access import Role
from store.tables.alerts import Alert
from store.tables.audit import AuditedPatient, AuditEntry
from store.tables.recordings import RecordingRow
from tests.support.service import client_for, run_jobs, signed_in, simulated_edf, upload

# The policy, stated apart from the routes, so that a wrong rule fails as well as a missing one.
PUBLIC = {
    "static",
    "docs.document",
    "docs.page",
    "health.alive",
    "health.ready",
    "phones.create_pairing",
    "session.sign_in",
    "dashboard.sign_in",
    "sso.offer",
    "sso.start",
    "sso.callback",
    "wearer_app.page",
    "wearer_app.service_worker",
}
DEVICE_MAY_CHANGE = {
    "charting.create_mark",
    "phones.put_battery",
    "streams.create",
    "streams.finish",
    "streams.put_chunk",
    "streams.put_contractions",
    "uploads.upload",
}
CLINICIAN_MAY_CHANGE = DEVICE_MAY_CHANGE | {
    "alerts.acknowledge",
    "alerts.replace_patient_rules",
    "analyses.choose_current",
    "analyses.create",
    "charting.create_note",
    "charting.create_review",
    "corrections.move",
    "corrections.restore",
    "corrections.retime",
    "corrections.withdraw",
    "patients.change",
    "patients.create",
    "phones.create_invitation",
    "phones.delete_invitations",
    "phones.revoke",
    "session.change_password",
    "session.sign_out",
}
FOR_ADMINS = re.compile(
    r"/metrics|/v1/patients/.*/export|"
    r"/v1/(assignments|audit|campaigns|erasures|jobs|keys|notifications|operations|schedules|teams|users)"
)
PLAIN_ARGUMENTS = {"position": 0, "seq": 0, "name": "rates", "job_id": 10**6}
PATIENT_ARGUMENTS = {"patient_id", "recording_id", "analysis_id", "alert_id"}
NAMES_A_PATIENT_IN_ITS_BODY = {"uploads.upload", "streams.create"}
STREAM = {"fs": 500, "channels": 1, "encoding": "float32", "contraction_channel": {"fs": 4}}
STAFF_ONLY = "For staff alone"
SECOND_OF_SAMPLES = bytes(4 * STREAM["fs"])


def required_input(endpoint, ids):
    """What gets a request past validation, and so as far as the check of its ids."""
    edf = (io.BytesIO(simulated_edf()[0]), "a.edf")
    return {
        "analyses.choose_current": {"json": {"analysis_id": ids["analysis_id"]}},
        "analyses.compare": {"query_string": {"new": ids["analysis_id"]}},
        "charting.create_mark": {"json": {"at_s": 1}},
        "charting.create_note": {"json": {"text": "Seen."}},
        "charting.create_review": {"json": {"category": "normal"}},
        "corrections.move": {"json": {"patient_id": ids["patient_id"]}},
        "corrections.retime": {"json": {"started_at": "2026-01-01T12:00"}},
        "streams.create": {"json": STREAM | {"patient_id": ids["patient_id"]}},
        "streams.put_chunk": {"query_string": {"start": 0}, "data": SECOND_OF_SAMPLES},
        "streams.put_contractions": {"query_string": {"start": 0}, "json": {"samples": [1.0]}},
        "uploads.upload": {"data": {"patient_id": ids["patient_id"], "file": edf}},
    }.get(endpoint)


@dataclass(frozen=True)
class Route:
    endpoint: str
    method: str
    pattern: str
    arguments: frozenset
    rule: object

    @property
    def names_a_patient(self):
        return bool(self.arguments & PATIENT_ARGUMENTS) or self.endpoint in NAMES_A_PATIENT_IN_ITS_BODY

    def ask(self, client, ids, **options):
        if self.pattern.startswith("/v1/streams"):
            ids = ids | {"recording_id": ids["stream_id"]}
        values = PLAIN_ARGUMENTS | ids
        path = re.sub(r"<(?:[^>]*:)?(\w+)>", lambda name: str(values.get(name[1], uuid4())), self.pattern)
        plain = {} if self.method == "GET" else {"json": {}}
        given = required_input(self.endpoint, ids) or plain
        return client.open(path, method=self.method, buffered=True, **given | options)


def routes_of(app):
    """Those that delete come last, and signing out last of all."""
    with app.app_context():
        found = [
            Route(url.endpoint, method, url.rule, frozenset(url.arguments), rule_of(url.endpoint))
            for url in app.url_map.iter_rules()
            for method in url.methods - {"HEAD", "OPTIONS"}
        ]
    return sorted(found, key=lambda route: (route.method == "DELETE", route.endpoint == "session.sign_out"))


def patient_with_everything(admin, store, reference):
    patient_id = admin.post("/v1/patients", json={"reference": reference}).json["id"]
    recording_id = upload(admin, patient_id).json["id"]
    run_jobs(store)
    with store.write() as session:
        recording = session.get(RecordingRow, UUID(recording_id))
        episode = Episode(AlertKind.LOW_RATE, Severity.WARNING, 0.0, 20.0, 10.0, "Low.", {})
        record_episodes(session, store.settings, recording, [episode])
        alert_id = session.scalar(select(Alert.id).filter_by(recording_id=recording.id))
    for kind, body in (
        ("notes", {"text": STAFF_ONLY}),
        ("reviews", {"category": "normal", "comment": STAFF_ONLY}),
    ):
        assert admin.post(f"/v1/recordings/{recording_id}/{kind}", json=body).status_code == 201
    stream_id = admin.post("/v1/streams", json=STREAM | {"patient_id": patient_id}).json["id"]
    admin.put(f"/v1/streams/{stream_id}/chunks/0?start=0", data=SECOND_OF_SAMPLES)
    return {
        "reference": reference,
        "patient_id": patient_id,
        "recording_id": recording_id,
        "analysis_id": str(recording.current_analysis_id),
        "alert_id": str(alert_id),
        "stream_id": stream_id,
    }


def mentions(answer, ids):
    return [name for name, value in ids.items() if value.encode() in answer.data]


def test_every_route_declares_a_rule_that_keeps_to_the_policy(app):
    routes = routes_of(app)
    assert [route.endpoint for route in routes if route.rule is None] == []
    assert {route.endpoint for route in routes if route.rule.public} == PUBLIC
    for role, may_change in ((Role.DEVICE, DEVICE_MAY_CHANGE), (Role.CLINICIAN, CLINICIAN_MAY_CHANGE)):
        allowed = [route for route in routes if role in route.rule.roles]
        assert {route.endpoint for route in allowed if route.method != "GET"} == may_change
        assert [route.pattern for route in allowed if FOR_ADMINS.match(route.pattern)] == []
    assert all(route.rule.audited or route.method == "GET" for route in routes)


def test_every_role_gets_only_what_is_hers_from_every_route(app, admin, store):
    hers, others = (patient_with_everything(admin, store, name) for name in ("Ref-hers", "Ref-other"))
    nobodys = {name: str(uuid4()) for name in hers}
    browser = signed_in(app, store, Role.CLINICIAN)
    user_id = browser.get("/v1/me").json["user"]["id"]
    admin.post("/v1/assignments", json={"patient_id": hers["patient_id"], "user_id": user_id})
    callers = [
        (Role.DEVICE, client_for(app, store, Role.DEVICE, UUID(hers["patient_id"]))),
        (Role.CLINICIAN, client_for(app, store, Role.CLINICIAN, UUID(hers["patient_id"]))),
        (Role.CLINICIAN, browser),
    ]
    unassigned, anonymous = client_for(app, store, Role.CLINICIAN), app.test_client()
    faults, shown = [], set()

    def expect(route, who, answer, statuses):
        if answer.status_code not in statuses:
            faults.append(f"{route.endpoint}: {who} got {answer.status_code}: {answer.data[:150]}")

    def expect_no_leak(route, who, answer, ids):
        # A refusal may repeat the id that was asked for.
        if leaked := mentions(answer, ids if answer.status_code < 400 else {"reference": ids["reference"]}):
            faults.append(f"{route.endpoint}: {who} saw another's {leaked}")

    for route in (route for route in routes_of(app) if not route.rule.public):
        is_page = not route.pattern.startswith(("/v1", "/metrics"))
        expect(route, "nobody", route.ask(anonymous, hers), (401, 302, 303) if is_page else (401,))
        expect(route, "admin", route.ask(admin, nobodys), set(range(200, 500)) - {401, 403})
        expect_no_leak(route, "an unassigned key", route.ask(unassigned, hers), hers)
        for role, client in callers:
            answer = route.ask(client, others)
            expect_no_leak(route, role, answer, others)
            if role not in route.rule.roles:
                expect(route, role, answer, (403,))
            elif route.names_a_patient:
                expect(route, f"{role}, with another's ids,", answer, (404,))
                if "analysis_id" in route.arguments:
                    mixed = route.ask(client, hers | {"analysis_id": others["analysis_id"]})
                    expect(route, f"{role}, with another's analysis,", mixed, (404,))
            elif route.method == "GET":
                for name in ("patient_id", "recording_id"):
                    filtered = route.ask(client, others, query_string={name: others[name]})
                    expect_no_leak(route, role, filtered, others)
        # Her own ids must work, or the 404s above would prove nothing.
        if route.method != "DELETE":
            role, client = next((each for each in callers if each[0] in route.rule.roles), ("admin", admin))
            answer = route.ask(client, hers)
            if role is Role.DEVICE and STAFF_ONLY.encode() in answer.data:
                faults.append(f"{route.endpoint}: a device saw a note or a review")
            if route.names_a_patient:
                expect(route, f"{role}, with her own ids,", answer, range(200, 400))
            if route.names_a_patient or mentions(answer, hers):
                shown.add(route.endpoint)
            if route.endpoint == "corrections.withdraw":  # or her device would see no more of it
                admin.post(f"/v1/recordings/{hers['recording_id']}/restore", json={})

    assert faults == []
    with app.app_context():
        audit_log().flush()
    logged = select(AuditEntry.action).join(AuditedPatient).where(AuditEntry.status < 400)
    with store.read() as session:
        actions = session.scalars(logged.where(AuditedPatient.patient_id == UUID(hers["patient_id"])))
        # These hold nothing of her but ids, and are logged without naming her.
        assert shown - set(actions) <= {"audit.index", "campaigns.dry_run", "jobs.index", "session.me"}
    assert {"patients.index", "recordings.index", "alerts.index", "live.ward"} <= shown


def test_every_audited_route_has_a_title_for_the_audit_log(app):
    audited = [route for route in routes_of(app) if route.rule.audited and not route.rule.public]
    api = {route.endpoint for route in audited if route.pattern.startswith("/v1")}
    assert [name for name in sorted(api) if not app.view_functions[name].__doc__] == []


def test_a_route_without_a_rule_is_refused_even_to_an_admin(app, admin):
    app.add_url_rule("/forgotten", "forgotten", lambda: "secret")
    assert admin.get("/forgotten").status_code == 403


def test_a_route_that_opts_out_of_the_audit_is_logged_if_it_looks_up_a_patient(app, admin):
    @app.get("/careless/<uuid:patient_id>")
    @allow(ADMINS, audited=False)
    def careless(patient_id):
        with current_store().read() as session:
            return visible_patient(session, patient_id).reference

    patient_id = admin.post("/v1/patients", json={"reference": "P"}).json["id"]
    admin.get(f"/careless/{patient_id}")
    assert admin.get(f"/v1/audit?patient_id={patient_id}").json["items"][0]["action"] == "careless"
