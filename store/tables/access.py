"""Who may call the service, and whose patients are whose."""

from datetime import datetime
from enum import StrEnum
from uuid import UUID

from sqlalchemy import ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from store.tables.base import Base, Created, Id


class Role(StrEnum):
    ADMIN = "admin"
    CLINICIAN = "clinician"
    DEVICE = "device"


class User(Base):
    """Disabled, never deleted, so that the audit log keeps its meaning."""

    __tablename__ = "users"
    __table_args__ = (Index(None, "sso_issuer", "sso_subject", unique=True),)

    id: Mapped[Id]
    created_at: Mapped[Created]
    username: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str | None]
    role: Mapped[Role]
    password_hash: Mapped[str]  # empty if she has only single sign-on
    temporary_password: Mapped[bool]  # someone else chose it, or saw it
    disabled: Mapped[bool] = mapped_column(default=False)
    last_sign_in_at: Mapped[datetime | None]
    # Her identity at an OpenID Connect provider: the `iss` and `sub` claims.
    sso_issuer: Mapped[str | None]
    sso_subject: Mapped[str | None]

    @property
    def has_password(self) -> bool:
        return bool(self.password_hash)


class Team(Base):
    """Clinicians who share their patients. The patients are in `Assignment`."""

    __tablename__ = "teams"

    id: Mapped[Id]
    created_at: Mapped[Created]
    name: Mapped[str] = mapped_column(unique=True)


class TeamMember(Base):
    __tablename__ = "team_members"

    team_id: Mapped[UUID] = mapped_column(ForeignKey("teams.id", ondelete="CASCADE"), primary_key=True)
    user_id: Mapped[UUID] = mapped_column(
        ForeignKey("users.id", ondelete="CASCADE"), primary_key=True, index=True
    )


class SignIn(Base):
    """A browser's session. Its cookie holds the secret of which this is the hash."""

    __tablename__ = "sign_ins"

    sha256: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[UUID] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    created_at: Mapped[Created]
    seen_at: Mapped[Created]


class PasswordAttempts(Base):
    """Recent wrong passwords for one username, known or not, or from one address."""

    __tablename__ = "password_attempts"

    subject_sha256: Mapped[str] = mapped_column(primary_key=True)
    failures: Mapped[int]
    last_at: Mapped[datetime]


class ApiKey(Base):
    """`patient_id` is a device's one patient. A clinician's are in `Assignment`."""

    __tablename__ = "api_keys"

    id: Mapped[Id]
    created_at: Mapped[Created]
    sha256: Mapped[str] = mapped_column(unique=True)
    hint: Mapped[str]
    name: Mapped[str | None]
    role: Mapped[Role]
    patient_id: Mapped[UUID | None] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    user_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"), index=True)
    expires_at: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]


class Assignment(Base):
    """Lets one user, key or team see one patient."""

    __tablename__ = "assignments"
    __table_args__ = (
        UniqueConstraint("user_id", "patient_id"),
        UniqueConstraint("key_id", "patient_id"),
        UniqueConstraint("team_id", "patient_id"),
    )

    id: Mapped[Id]
    created_at: Mapped[Created]
    patient_id: Mapped[UUID] = mapped_column(ForeignKey("patients.id", ondelete="CASCADE"), index=True)
    user_id: Mapped[UUID | None] = mapped_column(ForeignKey("users.id", ondelete="CASCADE"))
    key_id: Mapped[UUID | None] = mapped_column(ForeignKey("api_keys.id", ondelete="CASCADE"))
    team_id: Mapped[UUID | None] = mapped_column(ForeignKey("teams.id", ondelete="CASCADE"))
