"""Streams, their chunks and their live results."""

from datetime import datetime
from typing import Self
from uuid import UUID

from pydantic import Field, model_validator

from api.schemas.common import Input, Line, Output, SiteMoment
from api.schemas.recordings import Channel, MethodChoice
from dsp.live.encoding import STREAM_HZ, Encoding
from dsp.pipeline.limits import MAX_LEADS
from dsp.recording import LeadRole, roles_from_names
from store.streams.contractions import MAX_CONTRACTION_HZ, MAX_CONTRACTION_SAMPLES
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Stream


class ContractionChannelIn(Input):
    fs: float = Field(ge=0.5, le=MAX_CONTRACTION_HZ, description="Samples a second; 4 is usual.")
    unit: str = Field("", max_length=20, pattern=r"^[^\x00-\x1f\x7f]*$", description="Such as `mmHg`.")
    name: Line = "TOCO"


class ContractionChannelOut(Output):
    fs: float
    unit: str
    name: str


class ContractionSamples(Input):
    samples: list[float | None] = Field(
        min_length=1, max_length=MAX_CONTRACTION_SAMPLES, description="Null for one that is missing."
    )


class ContractionReceipt(Output):
    start: int
    stop: int = Field(description="The `start` of the samples that follow.")
    duplicate: bool = Field(description="Whether they had been stored before.")


class NewStream(MethodChoice):
    patient_id: UUID
    fs: float = Field(ge=STREAM_HZ[0], le=STREAM_HZ[1], description="Samples a second.")
    channels: int = Field(ge=1, le=MAX_LEADS, description="How many.")
    encoding: Encoding = Field(description="float32 is microvolts; the others are counts.")
    uv_per_count: float | None = Field(None, ge=1e-9, le=1e6, description="Required with counts.")
    names: list[Line] | None = Field(None, max_length=MAX_LEADS, description="One for each channel.")
    roles: list[LeadRole] | None = Field(
        None, max_length=MAX_LEADS, description="One for each channel. Default: by name, else abdominal."
    )
    started_at: SiteMoment | None = Field(None, description="When sample 0 was taken.")
    simulated: bool = Field(False, description="The samples are not from a person. The ward says so.")
    contraction_channel: ContractionChannelIn | None = Field(
        None, description="A TOCO or IUP channel at a rate of its own, to be sent to `/contraction-samples`."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.encoding is not Encoding.FLOAT32 and self.uv_per_count is None:
            raise ValueError(f"{self.encoding} samples are counts, so uv_per_count is required")
        if self.encoding is Encoding.FLOAT32 and self.uv_per_count not in (None, 1):
            raise ValueError("float32 samples are microvolts already, so leave uv_per_count out")
        for field, values in (("names", self.names), ("roles", self.roles)):
            if values is not None and len(values) != self.channels:
                raise ValueError(f"{field} has {len(values)} entries for {self.channels} channels")
        if LeadRole.ABDOMINAL not in self.lead_roles:
            raise ValueError("at least one channel must be abdominal; say which in roles")
        if self.contraction_channel and LeadRole.CONTRACTION in self.lead_roles:
            raise ValueError("one of the channels has the role contraction, so leave contraction_channel out")
        return self

    @property
    def lead_names(self) -> list[str]:
        return self.names or [f"lead {k + 1}" for k in range(self.channels)]

    @property
    def lead_roles(self) -> list[LeadRole]:
        return self.roles or list(roles_from_names(self.lead_names))


class StreamState(Output):
    id: UUID = Field(description="Also the id of the stream's recording.")
    status: Status = Field(description="`receiving` while the stream is open.")
    received_s: float = Field(description="Up to the end of the furthest chunk, gaps included.")
    pending_s: float = Field(description="Seconds of signal that wait for their live analysis.")
    finished: bool = Field(description="If not, a stream closed by silence opens again with a newer chunk.")
    simulated: bool = Field(description="Whether the samples are not from a person.")


class StreamOut(StreamState):
    patient_id: UUID
    created_at: datetime
    started_at: datetime | None
    error: str | None = Field(description="Why the status is `failed`.")
    fs: float
    channels: list[Channel]
    encoding: Encoding
    uv_per_count: float | None
    contraction_channel: ContractionChannelOut | None
    next_seq: int = Field(description="After the highest number stored.")
    next_start: int = Field(description="After the furthest sample stored.")


class RangeOut(Output):
    start: int
    stop: int = Field(description="Left out of the range.")


class MissingOut(Output):
    seqs: list[RangeOut] = Field(description="Chunk numbers below `next_seq` that have not come.")
    samples: list[RangeOut] = Field(description="Samples before `next_start` that no chunk holds.")
    next_seq: int
    next_start: int


def state_of(recording: RecordingRow, stream: Stream) -> dict[str, object]:
    return {
        "id": recording.id,
        "status": recording.status,
        "received_s": stream.n_samples / stream.fs,
        "pending_s": stream.n_pending / stream.fs,
        "finished": stream.finished,
        "simulated": stream.simulated,
    }


def present_stream(recording: RecordingRow, stream: Stream) -> StreamOut:
    fields = vars(recording) | vars(stream) | state_of(recording, stream)
    return StreamOut.model_validate({"error": None, **fields, "next_start": stream.n_samples})
