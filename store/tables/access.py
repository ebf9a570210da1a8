"""Who may call the service."""

from enum import StrEnum
from uuid import UUID

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created, Id


class Role(StrEnum):
    ADMIN = "admin"
    CLINICIAN = "clinician"
    DEVICE = "device"


class ApiKey(Base):
    __tablename__ = "api_keys"

    id: Mapped[Id]
    created_at: Mapped[Created]
    sha256: Mapped[str] = mapped_column(unique=True)
    role: Mapped[Role]
    patient_id: Mapped[UUID | None] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
