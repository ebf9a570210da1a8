"""A FHIR R4 Bundle of Observations. The mother is the subject of each, and the fetus the focus of its own."""

import json
import uuid
from collections.abc import Iterator
from datetime import UTC, timedelta
from typing import IO, Any

import numpy as np

from dsp.arrays import Floats
from dsp.export.exportable import DISCLAIMER, Exportable
from dsp.result import RATE_HZ

PART_S = 3600  # a FHIR string may hold 1 MB, which a day's trace exceeds
FETAL_RATE = ("55283-6", "Fetal heart rate")
MATERNAL_RATE = ("8867-4", "Heart rate")
INTERVALS = {
    "pr_ms": ("8625-6", "P-R interval"),
    "qrs_ms": ("8633-0", "QRS duration"),
    "qt_ms": ("8634-8", "Q-T interval"),
    "qtc_bazett_ms": ("76635-2", "Q-T interval corrected by Bazett's formula"),
    "qtc_fridericia_ms": ("76634-5", "Q-T interval corrected by Fridericia's formula"),
}
_TERMS = "http://terminology.hl7.org/CodeSystem"
_IDS = uuid.UUID("5d0f6c0e-8f0b-4a53-9a57-0c1de0f3b7a1")  # an arbitrary namespace, fixed so that ids repeat

Json = dict[str, Any]


def write_bundle(source: Exportable, file: IO[bytes]) -> None:
    file.write(b'{"resourceType": "Bundle", "type": "collection", "entry": [\n')
    for number, (key, resource) in enumerate(_resources(source)):
        own = _id(source, key)
        entry = {
            "fullUrl": own.urn,
            "resource": {"resourceType": resource["resourceType"], "id": str(own)} | resource,
        }
        file.write((b",\n" if number else b"") + json.dumps(entry, allow_nan=False).encode())
    file.write(b"\n]}\n")


def _id(source: Exportable, key: str) -> uuid.UUID:
    """The same analysis always gets the same ids, so a receiver can tell a repeat from news."""
    result = source.result
    analysis = (source.name, source.provenance, sorted(result.params.items()), result.duration_s)
    return uuid.uuid5(
        _IDS, repr((source.patient, None if source.patient and key == "patient" else analysis, key))
    )


def _resources(source: Exportable) -> Iterator[tuple[str, Json]]:
    result = source.result
    yield (
        "patient",
        {"resourceType": "Patient"} | ({"identifier": [{"value": source.patient}]} if source.patient else {}),
    )
    yield (
        "device",
        {"resourceType": "Device", "type": {"text": source.provenance}, "note": [{"text": DISCLAIMER}]},
    )

    whole = (0.0, result.duration_s)
    yield "fetal median", _observation(source, FETAL_RATE, whole, "Median", _median(result.fhr_bpm))
    yield "maternal median", _observation(source, MATERNAL_RATE, whole, "Median", _median(result.mhr_bpm))
    for first in range(0, len(result.fhr_bpm), PART_S * RATE_HZ):
        span = (first / RATE_HZ, min(first / RATE_HZ + PART_S, result.duration_s))
        trace = _trace(result.fhr_bpm[first : first + PART_S * RATE_HZ])
        yield f"trace {first}", _observation(source, FETAL_RATE, span, "Trace", trace)
    for number, window in enumerate(result.morphology):
        for figure, code in INTERVALS.items():
            if (value := getattr(window, figure)) is not None:
                span, how = (window.start_s, window.end_s), f"On the average of {window.n_beats} beats"
                quantity = {"valueQuantity": _quantity(value, "ms", "ms")}
                yield f"{figure} {number}", _observation(source, code, span, how, quantity)


def _observation(
    source: Exportable, code: tuple[str, str], span_s: tuple[float, float], how: str, value: Json
) -> Json:
    is_fetal = code != MATERNAL_RATE
    category = "procedure" if is_fetal else "vital-signs"
    observation: Json = {
        "resourceType": "Observation",
        "status": "preliminary",  # no clinician has verified it
        "category": [{"coding": [{"system": f"{_TERMS}/observation-category", "code": category}]}],
        "code": {"coding": [{"system": "http://loinc.org", "code": code[0]}], "text": code[1]},
        "subject": {"reference": _id(source, "patient").urn},
        "device": {"reference": _id(source, "device").urn},
        "method": {"text": f"{how}, from abdominal ECG"},
        "note": [{"text": f"Seconds {span_s[0]:.10g} to {span_s[1]:.10g} of the recording. {DISCLAIMER}"}],
    }
    if is_fetal:
        observation["focus"] = [{"display": "Fetus"}]
    if source.started_at:
        start, end = (source.started_at.astimezone(UTC) + timedelta(seconds=time_s) for time_s in span_s)
        observation["effectivePeriod"] = {"start": start.isoformat(), "end": end.isoformat()}
    return observation | value


def _quantity(value: float, unit: str, code: str) -> Json:
    return {
        "value": round(float(value), 1),
        "unit": unit,
        "system": "http://unitsofmeasure.org",
        "code": code,
    }


def _median(rate_bpm: Floats) -> Json:
    known = np.isfinite(rate_bpm)
    if not known.any():
        reason = {"system": f"{_TERMS}/data-absent-reason", "code": "unknown"}
        return {"dataAbsentReason": {"coding": [reason], "text": "No rate could be trusted"}}
    return {
        "valueQuantity": _quantity(float(np.median(rate_bpm[known])), "beats/minute", "/min"),
        "method": {
            "text": f"Median over the {known.mean():.0%} of the time with a trusted rate, from abdominal ECG"
        },
    }


def _trace(rate_bpm: Floats) -> Json:
    points = (f"{value:.1f}" if np.isfinite(value) else "E" for value in rate_bpm)  # E: no valid measurement
    origin = _quantity(0, "beats/minute", "/min")
    return {
        "valueSampledData": {
            "origin": origin,
            "period": 1000 / RATE_HZ,
            "dimensions": 1,
            "data": " ".join(points),
        }
    }
