"""Pairing codes, and what a paired phone reports. The phone itself is its device key."""

from datetime import datetime
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created


class Invitation(Base):
    """A pairing code that has not been used. Only its hash is stored, and using it deletes the row."""

    __tablename__ = "invitations"

    sha256: Mapped[str] = mapped_column(primary_key=True)
    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[Created]
    expires_at: Mapped[datetime]


class BatteryReport(Base):
    """A phone's latest. The levels are percentages, and null where the phone cannot read one."""

    __tablename__ = "battery_reports"

    key_id: Mapped[UUID] = mapped_column(ForeignKey("api_keys.id", ondelete="CASCADE"), primary_key=True)
    reported_at: Mapped[datetime]
    phone_percent: Mapped[int | None]
    patch_percent: Mapped[int | None]
