"""What the phone and the ward see of a stream while it is open."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any
from uuid import UUID

from pydantic import Field

from api.schemas.alerts import AdviceOut, AlertOut
from api.schemas.common import Output, Paged, nullable
from api.schemas.series import UterineOut
from api.schemas.streams import StreamState, state_of
from dsp.live.windows import Window
from dsp.patterns import Category
from dsp.result import RATE_HZ, WAVEFORM_HZ, Flag
from store.alerting.advice import AdviceCode, advice_for, worded
from store.alerting.state import is_open, urgency
from store.settings import Settings
from store.streams.assessment import UTERINE_TILE_HZ, current_category
from store.streams.faults import clock_note, is_analysed
from store.streams.ward import TRACE_HZ, Bed
from store.streams.windows import latest_of
from store.tables.base import utcnow
from store.tables.recordings import Status
from store.tables.streams import Stream

STRIP_HZ = WAVEFORM_HZ / 2  # keeps the fetal QRS, and halves what a phone downloads


class LatestOut(Output):
    at_s: float
    age_s: float = Field(
        description="Seconds since the sample at `at_s` was taken. Show it when it is large."
    )
    fhr_bpm: float | None = Field(description="Median of the last 4 s; null if it cannot be trusted.")
    mhr_bpm: float | None
    score: float = Field(description="From 0 (useless) to 1.")
    flags: list[Flag] = Field(description="The most pressing first.")
    hint: str | None = Field(description="The text of `advice`, or else what to do about the first flag.")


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


class Condition(Output):
    """What to read first."""

    category: Category = Field(description='Of the last hour. Never "normal" beside an ongoing alert.')
    category_reasons: list[str] = Field(description="The worst first.")
    worst_alert: AlertOut | None = Field(description="The most urgent that is ongoing or unacknowledged.")
    advice: AdviceOut | None = Field(description="For the wearer. Null does not mean that all is well.")
    analysing: bool = Field(description="False while chunks come but the server does not analyse them.")
    covered: bool = Field(description="Whether any clinician who can sign in sees this patient.")
    clock_note: str | None = Field(
        description="Says so if the phone's clock or counter has been made up for."
    )
    good_signal_s: float = Field(description="Seconds so far with a fetal rate that can be trusted.")
    latest: LatestOut | None = Field(description="Null until the first 10 s have been analysed.")


class LiveOut(StreamState, Condition):
    cursor: str = Field(description="Send it with the next request.")
    more: bool = Field(description="If so, ask again at once.")
    rate_hz: int = RATE_HZ
    ecg_hz: float = STRIP_HZ
    windows: list[LiveWindow] = Field(description="New or corrected, in order of time.")
    alerts: list[AlertOut] = Field(description="The stream's most recent, newest first, whatever the cursor.")


class WardTrace(Output):
    start_s: float
    rate_hz: int = TRACE_HZ
    fhr_bpm: list[float | None]
    mhr_bpm: list[float | None]


class WardUterine(UterineOut):
    rate_hz: float = UTERINE_TILE_HZ  # type: ignore[assignment]


class WardStream(StreamState, Condition):
    patient_id: UUID
    patient_reference: str
    patient_code: str
    location: str | None
    contact_number: str | None
    created_at: datetime
    started_at: datetime | None
    heard_at: datetime = Field(description="When the last chunk came, or else the stream opened.")
    trace: WardTrace = Field(description="Up to five minutes, ending at `latest.at_s`.")
    uterine: WardUterine | None = Field(description="The same minutes, renewed once a minute; null at first.")
    alerts: list[AlertOut] = Field(description="Those not yet acknowledged, newest first.")
    open_alerts: list[AlertOut] = Field(description="Ongoing or unacknowledged, the most urgent first.")


class WardPage(Paged):
    items: list[WardStream]


class ReceiptOut(Output):
    seq: int
    start: int
    stop: int = Field(description="The `start` of the chunk that follows.")
    sha256: str = Field(description="Of the samples in the stream's encoding.")
    duplicate: bool = Field(description="Whether it had been stored before.")
    status: Status = Field(description="The stream's.")
    finished: bool = Field(
        description="If so, and the phone is still recording, it must open another stream."
    )
    notice: str | None = Field(description="The same in words, or that the stream is not being analysed.")
    live: LiveOut | None = Field(description="With `wait`: what `/live` would answer after it.")


def condition_of(
    stream: Stream, alerts: Sequence[Any], settings: Settings, *, covered: bool
) -> dict[str, Any]:
    """The fields of `Condition`. `alerts` must include all that are open."""
    now, latest = utcnow(), latest_of(stream)
    category, reasons = current_category(stream, alerts, now)
    advice, analysing = advice_for(alerts, settings), is_analysed(stream, now)
    if not analysing and (
        advice is None or advice.code is AdviceCode.CHECK_PATCH
    ):  # even with the scheduler down
        advice = worded(AdviceCode.NOT_MONITORED, settings)
    if latest and advice:
        latest = replace(latest, hint=advice.text)  # some apps show nothing else
    return {
        "category": category,
        "category_reasons": reasons,
        "worst_alert": max(filter(is_open, alerts), key=urgency, default=None),
        "advice": advice,
        "analysing": analysing,
        "covered": covered,
        "clock_note": clock_note(stream),
        "good_signal_s": stream.good_signal_s,
        "latest": latest,
    }


def present_window(window: Window) -> LiveWindow:
    fetal, quality, strip = window.fetal, window.quality, None
    if window.ecg_uv is not None:
        fetal_uv = window.ecg_uv[0]
        strip = nullable((fetal_uv[:-1:2] + fetal_uv[1::2]) / 2, 1)
    return LiveWindow.model_construct(  # checking thousands of numbers would take longer than writing them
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


def present_bed(bed: Bed, settings: Settings | None = None) -> WardStream:
    fhr_bpm, mhr_bpm = nullable(bed.trace_bpm, 1)
    return WardStream.model_validate(
        state_of(bed.recording, bed.stream)
        | condition_of(bed.stream, bed.open_alerts, settings or Settings(), covered=bed.covered)
        | {
            "patient_id": bed.patient.id,
            "patient_reference": bed.patient.reference,
            "simulated": bed.patient.simulated or bed.stream.simulated,
            "patient_code": bed.patient.code,
            "location": bed.patient.location,
            "contact_number": bed.patient.contact_number,
            "created_at": bed.recording.created_at,
            "started_at": bed.recording.started_at,
            "heard_at": bed.stream.heard_at,
            "trace": WardTrace(start_s=bed.trace_start_s, fhr_bpm=fhr_bpm, mhr_bpm=mhr_bpm),
            "uterine": bed.stream.uterine_tile,
            "alerts": bed.alerts,
            "open_alerts": bed.open_alerts,
        }
    )
