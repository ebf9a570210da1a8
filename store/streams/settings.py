"""Settings of live streams."""

from pydantic import BaseModel, Field


class StreamSettings(BaseModel):
    stream_idle_s: float = Field(
        600, gt=0, le=1e6, description="A stream that is silent this long is closed."
    )
    stream_settle_s: float = Field(
        2, ge=0, le=90, description="Pause after a late chunk before a closed stream is analysed again."
    )
