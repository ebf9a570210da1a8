"""Settings of live streams."""

from pydantic import BaseModel, Field


class StreamSettings(BaseModel):
    stream_idle_s: float = Field(
        600, gt=0, le=1e6, description="A stream that is silent this long is closed."
    )
    stream_settle_s: float = Field(
        2, ge=0, le=90, description="Pause after a late chunk before a closed stream is analysed again."
    )
    stream_pack_s: float = Field(
        600, ge=10, le=3600, description="Seconds of a stream's chunks that are merged into one object."
    )
    stream_waiters: int = Field(
        256,
        ge=0,
        le=1000,
        description="Requests in each API process that may wait for a live result, on extra threads.",
    )
