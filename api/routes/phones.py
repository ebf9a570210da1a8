"""Pairing a phone, and looking after it."""

from uuid import UUID

import segno
from apiflask import APIBlueprint
from flask import request

from api.access import EVERY_ROLE, STAFF, allow, caller, public, visible_patient
from api.audit import audit_request
from api.callers import Caller
from api.context import current_store
from api.schemas.phones import (
    BatteryIn,
    InvitationOut,
    NewInvitation,
    NewPairing,
    PairingOut,
    PhoneList,
    PhoneProfile,
)
from store.accounts.settings import is_loopback, is_protected
from store.devices.pairing import cancel_invitations, invite, pair, pairing_link, unused_invitations
from store.devices.phones import phones_of, report_battery, revoke_phone, standing_advice
from store.errors import Conflict
from store.tables.access import Role
from store.tables.base import utcnow

blueprint = APIBlueprint("phones", __name__, tag="Phones", url_prefix="/v1")


@blueprint.post("/patients/<uuid:patient_id>/invitations")
@allow(STAFF)
@blueprint.input(NewInvitation, arg_name="_body")
@blueprint.output(InvitationOut, status_code=201)
def create_invitation(patient_id: UUID, _body: NewInvitation) -> InvitationOut:
    """Make a link that pairs a phone

    Whoever uses it first can send and read this patient's recordings.
    """
    store = current_store()
    with store.write() as session:
        visible_patient(session, patient_id)
        invitation, code = invite(session, patient_id, store.settings.invitation_lifetime_s)
    url = pairing_link(str(store.settings.public_url or request.host_url), code)
    return InvitationOut(
        code=code,
        url=url,
        expires_at=invitation.expires_at,
        qr_code=segno.make_qr(url, error="m").svg_data_uri(scale=5, light="white"),
        warnings=_warnings(url, store.settings.clinic_phone),
    )


def _warnings(url: str, clinic_phone: str | None) -> list[str]:
    found = []
    if is_loopback(url):
        found.append("This link opens only on the server's own computer. For phones, set FECG_PUBLIC_URL.")
    if not is_protected(url):
        found.append("The app needs HTTPS. Set FECG_PUBLIC_URL to an https:// address.")
    if clinic_phone is None:
        found.append("Her app will have no button that calls the clinic until FECG_CLINIC_PHONE is set.")
    return found


@blueprint.delete("/patients/<uuid:patient_id>/invitations")
@allow(STAFF)
@blueprint.output({}, status_code=204)
def delete_invitations(patient_id: UUID) -> None:
    """Cancel a patient's unused pairing links"""
    with current_store().write() as session:
        cancel_invitations(session, visible_patient(session, patient_id).id)


@blueprint.post("/pairings")
@public
@blueprint.input(NewPairing, arg_name="body")
@blueprint.output(PairingOut, status_code=201)
def create_pairing(body: NewPairing) -> PairingOut:
    """Pair a phone

    Exchanges an invitation's code for a device key. A code works once; any that does not work gets 404.
    """
    key, secret = pair(current_store(), body.code, body.name)
    audit_request(Caller(Role.DEVICE, f"key {key.hint}", key.patient_id, key_id=key.id))
    return PairingOut.model_validate(
        {"key": secret, "patient_id": key.patient_id, "expires_at": key.expires_at}
    )


@blueprint.get("/patients/<uuid:patient_id>/phones")
@allow(STAFF)
@blueprint.output(PhoneList)
def index(patient_id: UUID) -> PhoneList:
    """List a patient's phones"""
    with current_store().read() as session:
        visible_patient(session, patient_id)
        phones, unused = phones_of(session, patient_id), unused_invitations(session, patient_id)
        return PhoneList.model_validate({"items": phones, "unused_invitations": unused})


@blueprint.delete("/patients/<uuid:patient_id>/phones/<uuid:key_id>")
@allow(STAFF)
@blueprint.output({}, status_code=204)
def revoke(patient_id: UUID, key_id: UUID) -> None:
    """Revoke a phone

    Its key stops working at once, and for good. What it has sent stays.
    """
    with current_store().write() as session:
        revoke_phone(session, visible_patient(session, patient_id).id, key_id)


@blueprint.get("/phone")
@allow(EVERY_ROLE)
@blueprint.output(PhoneProfile)
def profile() -> PhoneProfile:
    """Read a phone's own settings and advice

    For a device key alone.
    """
    settings, (_, patient_id) = current_store().settings, _calling_phone()
    with current_store().read() as session:
        patient = visible_patient(session, patient_id)
        advice = standing_advice(session, settings, patient_id)
    return PhoneProfile.model_validate(
        settings.model_dump(include={"clinic_phone", "good_signal_target_s", "patch"})
        | {
            "patient_id": patient_id,
            "patient_code": patient.code,
            "simulated": patient.simulated,
            "now": utcnow(),
            "advice": advice,
        }
    )


@blueprint.put("/phone/battery")
@allow(EVERY_ROLE)
@blueprint.input(BatteryIn, arg_name="body")
@blueprint.output({}, status_code=204)
def put_battery(body: BatteryIn) -> None:
    """Report a phone's battery, and its patch's

    For a device key alone. Each report is in the audit log, so send one every few minutes at most.
    """
    store, (key_id, patient_id) = current_store(), _calling_phone()
    with store.write() as session:
        visible_patient(session, patient_id)
        report_battery(store.database, session, key_id, body.phone_percent, body.patch_percent)


def _calling_phone() -> tuple[UUID, UUID]:
    """Its key's id and its patient's."""
    who = caller()
    if who.key_id is None or who.patient_id is None:
        raise Conflict("this is for a phone's own device key; staff read /v1/patients/{id}/phones")
    return who.key_id, who.patient_id
