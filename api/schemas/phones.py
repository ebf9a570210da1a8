"""Pairing, a patient's phones, and what the app is told about its own."""

from datetime import datetime
from uuid import UUID

from pydantic import Field

from api.schemas.alerts import AdviceOut
from api.schemas.common import Input, Line, Output
from store.accounts.keys import KeyState
from store.devices.patch import PatchFormat


class NewInvitation(Input):
    pass


class InvitationOut(Output):
    code: str = Field(description="Works once. It cannot be read again.")
    url: str = Field(description="Opens the app with the code.")
    expires_at: datetime
    qr_code: str = Field(description="The link as an SVG image, in a `data:` URL.")
    warnings: list[str] = Field(description="Sentences to show.")


class NewPairing(Input):
    code: Line
    name: Line | None = Field(None, description="What her clinician sees the phone called.")


class PairingOut(Output):
    key: str = Field(description="A device key. It cannot be read again.")
    patient_id: UUID
    expires_at: datetime


class BatteryIn(Input):
    phone_percent: int | None = Field(None, ge=0, le=100)
    patch_percent: int | None = Field(None, ge=0, le=100)


class BatteryOut(Output):
    reported_at: datetime
    phone_percent: int | None
    patch_percent: int | None


class PhoneOut(Output):
    id: UUID = Field(description="Its key's.")
    name: str | None
    created_at: datetime
    expires_at: datetime | None
    state: KeyState
    last_sent_at: datetime | None = Field(description="When its last chunk or file came.")
    battery: BatteryOut | None = Field(description="Null until it has reported.")


class PhoneList(Output):
    items: list[PhoneOut] = Field(description="Newest first, revoked ones too.")
    unused_invitations: list[datetime] = Field(description="When each code that still works will expire.")


class PhoneProfile(Output):
    patient_id: UUID
    patient_code: str = Field(description="As her clinician sees it, to check that the pairing is right.")
    simulated: bool = Field(description="Whether the patient is not a real person.")
    now: datetime = Field(description="The server's clock, by which to correct `started_at`.")
    advice: AdviceOut | None = Field(description="From all her recordings. Null does not mean all is well.")
    clinic_phone: str | None
    good_signal_target_s: int
    patch: PatchFormat
