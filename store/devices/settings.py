"""Settings of pairing and of the wearer's app."""

from pydantic import BaseModel, Field

from store.devices.patch import PatchFormat


class DeviceSettings(BaseModel):
    invitation_lifetime_s: int = Field(
        86_400, ge=1, le=30 * 86_400, description="How long a pairing code works."
    )
    phone_key_days: int = Field(
        300, ge=1, le=10_000, description="How long a paired phone's key works; longer than a pregnancy."
    )
    good_signal_target_s: int = Field(
        1200, ge=10, description="Signal with a trusted fetal rate that the app asks the wearer to collect."
    )
    patch: PatchFormat = Field(
        PatchFormat(), description="JSON: how the site's Bluetooth patch differs from the default frame."
    )
