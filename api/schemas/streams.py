"""Streams, their chunks and their live results."""

from datetime import datetime
from typing import Self
from uuid import UUID

from pydantic import Field, model_validator

from api.schemas.alerts import AlertOut
from api.schemas.common import Line, Output, Paged, SiteMoment, nullable
from api.schemas.recordings import Channel, MethodChoice
from dsp.live.encoding import STREAM_HZ, Encoding
from dsp.live.windows import Window
from dsp.pipeline.limits import MAX_LEADS
from dsp.recording import LeadRole, roles_from_names
from dsp.result import RATE_HZ, WAVEFORM_HZ, Flag
from store.streams.ward import TRACE_HZ, Bed
from store.streams.windows import latest_of
from store.tables.recordings import RecordingRow, Status
from store.tables.streams import Stream

STRIP_HZ = WAVEFORM_HZ / 2  # keeps the fetal QRS, and halves what a phone downloads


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


class StreamOut(StreamState):
    patient_id: UUID
    created_at: datetime
    started_at: datetime | None
    error: str | None = Field(description="Why the status is `failed`.")
    finished: bool = Field(description="If not, a stream closed by silence opens again with a newer chunk.")
    fs: float
    channels: list[Channel]
    encoding: Encoding
    uv_per_count: float | None
    next_seq: int = Field(description="After the highest number stored.")
    next_start: int = Field(description="After the furthest sample stored.")


class ReceiptOut(Output):
    seq: int
    start: int
    stop: int = Field(description="The `start` of the chunk that follows.")
    sha256: str = Field(description="Of the samples in the stream's encoding.")
    duplicate: bool = Field(description="Whether it had been stored before.")
    status: Status = Field(description="The stream's.")


class RangeOut(Output):
    start: int
    stop: int = Field(description="Left out of the range.")


class MissingOut(Output):
    seqs: list[RangeOut] = Field(description="Chunk numbers below `next_seq` that have not come.")
    samples: list[RangeOut] = Field(description="Samples before `next_start` that no chunk holds.")
    next_seq: int
    next_start: int


class LatestOut(Output):
    at_s: float
    age_s: float = Field(
        description="Seconds since the sample at `at_s` was taken. Show it when it is large."
    )
    fhr_bpm: float | None = Field(description="Median of the last 4 s; null if it cannot be trusted.")
    mhr_bpm: float | None
    score: float = Field(description="From 0 (useless) to 1.")
    flags: list[Flag] = Field(description="The most pressing first.")
    hint: str | None = Field(description="What the wearer can do about the first flag.")


class LiveWindow(Output):
    """Replaces any window with the same `start_s` that came before."""

    start_s: float
    end_s: float
    fhr_bpm: list[float | None] = Field(description="At `rate_hz` from `start_s`.")
    mhr_bpm: list[float | None]
    fetal_s: list[float]
    fetal_confidence: list[float]
    fetal_accepted: list[bool]
    maternal_s: list[float]
    score: float
    flags: list[Flag]
    hints: list[str]
    fetal_uv: list[float | None] | None = Field(
        description="The fetal ECG at `ecg_hz` from `start_s`, for windows of the last minute."
    )


class LiveOut(StreamState):
    cursor: str = Field(description="Send it with the next request.")
    more: bool = Field(description="If so, ask again at once.")
    latest: LatestOut | None = Field(description="Null until the first 10 s have been analysed.")
    rate_hz: int = RATE_HZ
    ecg_hz: float = STRIP_HZ
    windows: list[LiveWindow] = Field(description="New or corrected, in order of time.")
    alerts: list[AlertOut] = Field(description="The stream's most recent, newest first, whatever the cursor.")


class WardTrace(Output):
    start_s: float
    rate_hz: int = TRACE_HZ
    fhr_bpm: list[float | None]
    mhr_bpm: list[float | None]


class WardStream(StreamState):
    patient_id: UUID
    patient_reference: str
    simulated: bool
    created_at: datetime
    started_at: datetime | None
    heard_at: datetime = Field(description="When the last chunk came, or else the stream opened.")
    latest: LatestOut | None = Field(description="Null until the first 10 s have been analysed.")
    trace: WardTrace = Field(description="Up to five minutes, ending at `latest.at_s`.")
    alerts: list[AlertOut] = Field(description="Those not yet acknowledged, newest first.")


class WardPage(Paged):
    items: list[WardStream]


def state_of(recording: RecordingRow, stream: Stream) -> dict[str, object]:
    return {
        "id": recording.id,
        "status": recording.status,
        "received_s": stream.n_samples / stream.fs,
        "pending_s": stream.n_pending / stream.fs,
    }


def present_stream(recording: RecordingRow, stream: Stream) -> StreamOut:
    fields = vars(recording) | vars(stream) | state_of(recording, stream)
    return StreamOut.model_validate({"error": None, **fields, "next_start": stream.n_samples})


def present_window(window: Window) -> LiveWindow:
    fetal, quality, strip = window.fetal, window.quality, None
    if window.ecg_uv is not None:
        pairs = window.ecg_uv[0, : window.ecg_uv.shape[1] // 2 * 2].reshape(-1, 2)
        strip = nullable(pairs.mean(axis=1), 1)
    return LiveWindow(
        start_s=quality.start_s,
        end_s=quality.end_s,
        fhr_bpm=nullable(fetal.bpm, 2),
        mhr_bpm=nullable(window.maternal.bpm, 2),
        fetal_s=nullable(fetal.times_s, 4),
        fetal_confidence=nullable(fetal.confidence, 3),
        fetal_accepted=fetal.accepted.tolist(),
        maternal_s=nullable(window.maternal.times_s, 4),
        score=quality.score,
        flags=list(quality.flags),
        hints=[flag.hint for flag in quality.flags],
        fetal_uv=strip,
    )


def present_bed(bed: Bed) -> WardStream:
    fhr_bpm, mhr_bpm = nullable(bed.trace_bpm, 1)
    return WardStream.model_validate(
        state_of(bed.recording, bed.stream)
        | {
            "patient_id": bed.patient.id,
            "patient_reference": bed.patient.reference,
            "simulated": bed.patient.simulated,
            "created_at": bed.recording.created_at,
            "started_at": bed.recording.started_at,
            "heard_at": bed.stream.heard_at,
            "latest": latest_of(bed.stream),
            "trace": WardTrace(start_s=bed.trace_start_s, fhr_bpm=fhr_bpm, mhr_bpm=mhr_bpm),
            "alerts": bed.alerts,
        }
    )
