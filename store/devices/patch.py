"""How a Bluetooth patch sends its samples. The app reads packets by this; docs/app.md has the frame."""

from typing import Literal, Self
from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field, model_validator

MAX_PACKET_BYTES = 512  # the longest value of a Bluetooth attribute


class PatchFormat(BaseModel):
    """The defaults are a two-lead ADS1299 behind Nordic's UART service."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    service: UUID = Field(UUID("6e400001-b5a3-f393-e0a9-e50e24dcca9e"), description="The GATT service.")
    data_characteristic: UUID = Field(
        UUID("6e400003-b5a3-f393-e0a9-e50e24dcca9e"), description="Notifies one packet at a time."
    )
    command_characteristic: UUID = Field(
        UUID("6e400002-b5a3-f393-e0a9-e50e24dcca9e"), description="Takes `start_command`."
    )
    start_command: str = Field(
        "", pattern=r"^([0-9a-fA-F]{2}){0,20}$", description="Hexadecimal bytes to write on each connection."
    )
    name_prefix: str = Field(
        "", max_length=29, description="Find the patch by its name, not by the service that it advertises."
    )
    fs: int = Field(500, ge=250, le=1000, description="Samples a second.")
    channels: int = Field(2, ge=1, le=32, description="Abdominal leads.")
    uv_per_count: float = Field(4.5e6 / 24 / 2**23, ge=1e-9, le=1e6, description="Default: 4.5 V, gain 24.")
    samples_per_packet: int = Field(20, ge=1, description="Of each lead.")
    byte_order: Literal["big", "little"] = Field("big", description="Of the counter and the samples.")
    counter_offset: int = Field(0, ge=0, description="Bytes before the packet counter.")
    counter_bytes: int = Field(2, ge=1, le=4, description="The counter's width.")
    samples_offset: int = Field(2, ge=0, description="Bytes before the first sample.")
    status_bytes: int = Field(0, ge=0, description="Skipped before each set of leads; the ADS1299 has 3.")
    sample_bytes: int = Field(3, ge=2, le=4, description="The width of a two's complement sample.")
    packet_bytes: int | None = Field(
        None, description="A packet's length, if more bytes follow the last sample."
    )

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        row_bytes = self.status_bytes + self.channels * self.sample_bytes
        samples_end = self.samples_offset + self.samples_per_packet * row_bytes
        counter_end = self.counter_offset + self.counter_bytes
        if self.counter_offset < samples_end and counter_end > self.samples_offset:
            raise ValueError("the counter overlaps the samples; check counter_offset and samples_offset")
        needed = max(samples_end, counter_end)
        if self.packet_bytes is not None and self.packet_bytes < needed:
            raise ValueError(f"packet_bytes must be at least {needed}, got {self.packet_bytes}")
        if (length := self.packet_bytes or needed) > MAX_PACKET_BYTES:
            raise ValueError(
                f"a packet would be {length} bytes and Bluetooth carries {MAX_PACKET_BYTES}; "
                "check samples_per_packet"
            )
        return self
