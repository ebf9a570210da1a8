"""A FHIR R4 Bundle of Observations. The mother is the subject of each, and the fetus the focus of its own."""

import json
import uuid
from collections.abc import Iterator
from datetime import UTC, timedelta
from typing import IO, Any

import numpy as np

from dsp.arrays import Floats
from dsp.export.exportable import DISCLAIMER, Exportable
from dsp.patterns import Pattern, summarise_pattern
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
_UNKNOWN = {
    "extension": [
        {"url": "http://hl7.org/fhir/StructureDefinition/data-absent-reason", "valueCode": "unknown"}
    ]
}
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
    yield (
        "maternal median",
        _observation(source, MATERNAL_RATE, whole, "Median", _median(result.mhr_bpm), is_fetal=False),
    )
    origin = _quantity(0, "beats/minute", "/min")
    for first, span in _parts(source, len(result.fhr_bpm)):
        trace = _sampled(result.fhr_bpm[first : first + PART_S * RATE_HZ], origin, ".1f")
        yield f"trace {first}", _observation(source, FETAL_RATE, span, "Trace", trace)
    for number, window in enumerate(result.morphology):
        for figure, code in INTERVALS.items():
            if (value := getattr(window, figure)) is not None:
                span, how = (window.start_s, window.end_s), f"On the average of {window.n_beats} beats"
                quantity = {"valueQuantity": _quantity(value, "ms", "ms")}
                yield f"{figure} {number}", _observation(source, code, span, how, quantity)
    if source.pattern is not None:
        yield "category", _category(source, source.pattern)
    if source.uterine.source is not None:
        yield from _uterine(source)


def _category(source: Exportable, pattern: Pattern) -> Json:
    """The overall reading, with the findings in the words that the report prints."""
    summary = summarise_pattern(pattern)
    components = [
        {"code": {"text": each.label}, "valueString": each.value}
        for each in summary.findings
        if each.key != "category"
    ]
    value = {"valueCodeableConcept": {"text": summary.category}, "component": components}
    whole = (0.0, source.result.duration_s)
    observation = _observation(source, (None, "CTG category"), whole, "Automatic reading", value)
    return observation | {"note": [*({"text": reason} for reason in summary.reasons), *observation["note"]]}


def _uterine(source: Exportable) -> Iterator[tuple[str, Json]]:
    uterine = source.uterine
    unit = {"unit": uterine.unit} if uterine.unit else {}

    def observe(title: str, span_s: tuple[float, float], value: Json) -> Json:
        method = {"method": {"text": uterine.label}}
        return _observation(source, (None, title), span_s, "", value | method, is_fetal=False)

    for first, span in _parts(source, len(uterine.trace)):
        trace = _sampled(uterine.trace[first : first + PART_S * RATE_HZ], {"value": 0, **unit}, "z.5g")
        yield f"uterine trace {first}", observe(uterine.label, span, trace)
    for number, each in enumerate(uterine.contractions):
        parts = {"Duration": each.duration_s, "Time to peak": each.peak_s - each.start_s}
        components = [
            {"code": {"text": name}, "valueQuantity": _quantity(seconds, "s", "s")}
            for name, seconds in parts.items()
        ]
        span = (each.start_s, each.end_s)
        yield f"contraction {number}", observe("Uterine contraction", span, {"component": components})
    if source.pattern is not None and (frequency := source.pattern.contractions_per_10_min) is not None:
        value = {"valueQuantity": _quantity(frequency, "in 10 minutes", "/(10.min)")}
        whole = (0.0, source.result.duration_s)
        yield "contraction frequency", observe("Uterine contraction frequency", whole, value)


def _parts(source: Exportable, length: int) -> Iterator[tuple[int, tuple[float, float]]]:
    """The first index, and the span in seconds, of each part of a trace."""
    for first in range(0, length, PART_S * RATE_HZ):
        yield first, (first / RATE_HZ, min(first / RATE_HZ + PART_S, source.result.duration_s))


def _observation(
    source: Exportable,
    code: tuple[str | None, str],
    span_s: tuple[float, float],
    how: str,
    value: Json,
    *,
    is_fetal: bool = True,
) -> Json:
    """`code` is a LOINC code, if there is one, and its title."""
    category = "vital-signs" if code == MATERNAL_RATE else "procedure"
    coding = {"coding": [{"system": "http://loinc.org", "code": code[0]}]} if code[0] else {}
    observation: Json = {
        "resourceType": "Observation",
        "status": "preliminary",  # no clinician has verified it
        "category": [{"coding": [{"system": f"{_TERMS}/observation-category", "code": category}]}],
        "code": {**coding, "text": code[1]},
        "subject": {"reference": _id(source, "patient").urn},
        "device": {"reference": _id(source, "device").urn},
        "method": {"text": f"{how}, from abdominal ECG"},
        "note": [{"text": f"Seconds {span_s[0]:.10g} to {span_s[1]:.10g} of the recording. {DISCLAIMER}"}],
    }
    if is_fetal:
        observation["focus"] = [{"display": "Fetus"}]
    if source.local_start:
        start, end = (source.local_start.astimezone(UTC) + timedelta(seconds=time_s) for time_s in span_s)
        observation["effectivePeriod"] = {"start": start.isoformat(), "end": end.isoformat()}
    else:  # the vital-signs profile requires effective[x]
        observation["_effectiveDateTime"] = _UNKNOWN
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


def _sampled(values: Floats, origin: Json, layout: str) -> Json:
    points = (format(value, layout) if np.isfinite(value) else "E" for value in values)  # E: not measured
    data = {"origin": origin, "period": 1000 / RATE_HZ, "dimensions": 1, "data": " ".join(points)}
    return {"valueSampledData": data}
