"""Settings of pairing and of the wearer's app."""

from pydantic import BaseModel, Field


class DeviceSettings(BaseModel):
    invitation_lifetime_s: int = Field(86_400, ge=1, description="How long a pairing code works.")
