"""Each export is read back by a library that did not write it."""

import io
import json
import zipfile
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from fhir.resources.R4B.bundle import Bundle

import dsp
from dsp.export import EXPORTS, Exportable
from dsp.morphology.types import MorphologyWindow
from dsp.patterns import Contraction, ContractionSource
from dsp.result import Flag, QualityWindow, Result, Waveforms
from dsp.uterine import UterineActivity

START = datetime(2026, 3, 14, 9, 15, 0, 250_000, tzinfo=UTC)
FETAL_S = np.concatenate([np.arange(0.2, 30, 0.43), np.arange(120, 130, 0.43)]).round(3)
MATERNAL_S = np.arange(0.5, 130, 0.8).round(3)
TIME_S = np.arange(65_200) / 500
FETAL_UV = np.where((TIME_S >= 70) & (TIME_S < 72.5), np.nan, 20 * np.sin(40 * TIME_S))
MATERNAL_UV = 5000 * np.cos(9 * TIME_S)
RESULT = Result(
    method="auto",
    params={},
    algorithm_version=1,
    duration_s=130.4,
    fetal_beats_s=FETAL_S,
    fetal_confidence=np.full(len(FETAL_S), 0.9),
    fetal_accepted=FETAL_S < 100,
    maternal_beats_s=MATERNAL_S,
    maternal_confidence=np.ones(len(MATERNAL_S)),
    fhr_bpm=np.where(np.arange(522) < 120, 139.5, np.nan),
    mhr_bpm=np.full(522, 75.0),
    quality=(QualityWindow(0, 10, 0.9, (), ()), QualityWindow(10, 20, 0.2, (Flag.MOTION, Flag.MAINS), ())),
    morphology=(MorphologyWindow(0, 30, 60, qt_ms=243.0, st_level_uv=-1.5, reasons={"=1+1": "a;@b"}),),
)


def pieces():
    for start in range(0, len(TIME_S), 30_000):
        yield Waveforms(start / 500, FETAL_UV[start : start + 30_000], MATERNAL_UV[start : start + 30_000])


SOURCE = Exportable(RESULT, "../a 01", 1000, START, 'Studie "Ü" 7', pieces)
NOTHING = np.zeros(0)
SILENT = replace(RESULT, fetal_beats_s=NOTHING, fetal_accepted=NOTHING > 0, fhr_bpm=np.full(522, np.nan))


def export(name, source=SOURCE):
    EXPORTS[name].write(source, file := io.BytesIO())
    return file.getvalue()


def saved(folder, name, source=SOURCE):
    path = folder / (source.record_name + EXPORTS[name].suffix)
    path.write_bytes(export(name, source))
    return path


def test_annotations_count_in_the_recordings_samples_and_mark_doubtful_beats(tmp_path):
    fetal = wfdb.rdann(str(saved(tmp_path, "fqrs").with_suffix("")), "fqrs")
    np.testing.assert_allclose(fetal.sample / fetal.fs, FETAL_S)
    assert fetal.symbol == ["N" if accepted else "Q" for accepted in RESULT.fetal_accepted]
    maternal = wfdb.rdann(str(saved(tmp_path, "mqrs").with_suffix("")), "mqrs")
    np.testing.assert_allclose(maternal.sample / 1000, MATERNAL_S)


def test_no_beats_make_an_empty_annotation_file(tmp_path):
    path = saved(tmp_path, "fqrs", replace(SOURCE, result=SILENT))
    assert len(wfdb.rdann(str(path.with_suffix("")), "fqrs").sample) == 0


def test_the_wfdb_record_holds_both_signals_their_gap_and_the_beats(tmp_path):
    zipfile.ZipFile(io.BytesIO(export("wfdb"))).extractall(tmp_path)
    name = str(tmp_path / "a_01-extracted")
    record = wfdb.rdrecord(name)
    np.testing.assert_allclose(record.p_signal.T, [FETAL_UV, MATERNAL_UV], atol=0.006)
    assert (record.fs, record.units, record.base_datetime) == (500, ["uV", "uV"], START.replace(tzinfo=None))
    counts = wfdb.rdrecord(name, physical=False)
    assert counts.calc_checksum() == [checksum % 2**16 for checksum in counts.checksum]
    np.testing.assert_allclose(wfdb.rdann(name, "fqrs").sample / 500, FETAL_S, atol=0.0011)


@pytest.mark.parametrize("started_at", [START, None])
def test_edf_holds_both_signals_and_annotates_what_is_missing(tmp_path, started_at):
    with pyedflib.EdfReader(str(saved(tmp_path, "edf", replace(SOURCE, started_at=started_at)))) as file:
        assert file.getSignalLabels() == ["Fetal ECG", "Maternal ECG"]
        assert (file.getSampleFrequency(0), file.getPhysicalDimension(0)) == (500, "uV")
        assert file.getStartdatetime().year == (2026 if started_at else 1985)
        np.testing.assert_allclose(file.readSignal(0)[: len(TIME_S)], np.nan_to_num(FETAL_UV), atol=0.001)
        np.testing.assert_allclose(file.readSignal(1)[: len(TIME_S)], MATERNAL_UV, atol=0.1)
        onsets_s, lengths_s, texts = file.readAnnotations()
    np.testing.assert_allclose([onsets_s, lengths_s], [[70, 130.4], [2.5, 0.6]])
    assert set(texts) == {"No signal"}


@pytest.mark.parametrize("name", ["wfdb", "edf"])
def test_waveforms_come_from_the_result_or_the_export_says_that_there_are_none(name):
    with pytest.raises(dsp.UnsuitableRecording, match="kept no waveforms"):
        export(name, replace(SOURCE, waveforms=None))
    whole = replace(RESULT, waveforms=Waveforms(0, FETAL_UV, MATERNAL_UV))
    assert len(export(name, replace(SOURCE, result=whole, waveforms=None))) == len(export(name))


def test_an_unknown_rate_is_an_empty_cell():
    rates = pd.read_csv(io.BytesIO(export("rates")))
    np.testing.assert_array_equal(rates.fhr_bpm, RESULT.fhr_bpm)
    assert rates.iloc[41].tolist() == [10.25, 139.5, 75.0, 0.2, "motion mains"]
    assert b"nan" not in export("rates")


def test_beats_of_both_hearts_are_listed_in_order_of_time():
    beats = pd.read_csv(io.BytesIO(export("beats")))
    assert beats.time_s.is_monotonic_increasing
    np.testing.assert_allclose(beats.time_s[beats.heart == "maternal"], MATERNAL_S)
    assert beats.accepted[beats.heart == "fetal"].tolist() == RESULT.fetal_accepted.tolist()


def test_text_is_never_a_formula_and_negative_numbers_stay_numbers():
    window = pd.read_csv(io.BytesIO(export("morphology"))).iloc[0]
    assert (window.qt_ms, window.st_level_uv, window.reasons) == (243, -1.5, "'=1+1: a,@b")
    assert np.isnan(window.qrs_ms)


def observations(source):
    bundle = Bundle.model_validate_json(export("fhir", source))
    urls = {entry.fullUrl: entry.resource for entry in bundle.entry}
    assert len(urls) == len(bundle.entry)
    return urls, [resource for resource in urls.values() if resource.get_resource_type() == "Observation"]


def test_the_fhir_bundle_has_loinc_codes_ucum_units_and_the_fetus_as_focus():
    urls, (fetal, maternal, trace, qt) = observations(SOURCE)
    codes = [one.code.coding[0].code for one in (fetal, maternal, trace, qt)]
    assert codes == ["55283-6", "8867-4", "55283-6", "8634-8"]
    values = [(float(one.valueQuantity.value), one.valueQuantity.code) for one in (fetal, maternal, qt)]
    assert values == [(139.5, "/min"), (75, "/min"), (243, "ms")]
    assert trace.valueSampledData.data.split() == ["139.5"] * 120 + ["E"] * 402
    assert (fetal.focus[0].display, maternal.focus) == ("Fetus", None)
    assert urls[fetal.subject.reference].identifier[0].value == SOURCE.patient
    assert (qt.effectivePeriod.end - START).total_seconds() == 30


def test_fhir_invents_neither_a_rate_nor_a_time():
    _, (fetal, *_) = observations(replace(SOURCE, result=SILENT, started_at=None))
    assert (fetal.valueQuantity, fetal.effectivePeriod) == (None, None)
    assert fetal.dataAbsentReason.coding[0].code == "unknown"


def test_a_days_trace_is_split_into_strings_that_fhir_allows():
    day = replace(RESULT, duration_s=86_400, fhr_bpm=np.full(345_600, 140.0))
    resources = [
        entry["resource"] for entry in json.loads(export("fhir", replace(SOURCE, result=day)))["entry"]
    ]
    traces = [
        resource["valueSampledData"]["data"] for resource in resources if "valueSampledData" in resource
    ]
    assert sum(len(trace.split()) for trace in traces) == 345_600
    assert max(map(len, traces)) < 2**20


TRACE = np.where(np.arange(522) // 40 == 11, np.nan, 1 + 3 * np.sin(np.arange(522) / 100) ** 2).round(2)
UTERINE = UterineActivity(TRACE, (Contraction(10, 39, 70.5, 3),), ContractionSource.ELECTRICAL, "times rest")
PATTERN = replace(UTERINE.assess(RESULT.fhr_bpm), contractions_per_10_min=4.6)
WITH_CONTRACTIONS = replace(SOURCE, uterine=UTERINE, pattern=PATTERN)


def test_fhir_says_that_an_unknown_time_is_unknown():
    entries = json.loads(export("fhir", replace(SOURCE, started_at=None)))["entry"]
    (maternal,) = (each["resource"] for each in entries if "vital-signs" in json.dumps(each))
    assert maternal["_effectiveDateTime"]["extension"] == [
        {"url": "http://hl7.org/fhir/StructureDefinition/data-absent-reason", "valueCode": "unknown"}
    ]


def test_fhir_has_the_contractions_as_the_mothers_electrical_activity():
    *_, trace, contraction, frequency = observations(WITH_CONTRACTIONS)[1]
    points = [float(point.replace("E", "nan")) for point in trace.valueSampledData.data.split()]
    np.testing.assert_array_equal(points, TRACE)
    assert (contraction.effectivePeriod.end - START).total_seconds() == 70.5
    assert all(
        "not pressure" in each.method.text and not each.focus for each in (trace, contraction, frequency)
    )


def test_the_tables_hold_the_contractions_or_say_why_there_are_none():
    np.testing.assert_array_equal(pd.read_csv(io.BytesIO(export("uterine", WITH_CONTRACTIONS))).value, TRACE)
    (row,) = pd.read_csv(io.BytesIO(export("contractions", WITH_CONTRACTIONS))).to_numpy().tolist()
    assert row[:6] == [10, 39, 70.5, 3, "times rest", "electrical"]
    assert b"Too short." in export(
        "contractions", replace(SOURCE, uterine=UterineActivity(reason="Too short."))
    )


def test_edf_and_wfdb_hold_the_contractions_and_the_local_clock(tmp_path):
    source = replace(WITH_CONTRACTIONS, time_zone=ZoneInfo("Asia/Tokyo"))
    with pyedflib.EdfReader(str(saved(tmp_path, "edf", source))) as file:
        assert (file.getLabel(2), file.getSampleFrequency(2)) == ("EHG envelope", 4)
        assert "not pressure" in file.getTransducer(2)
        assert file.getStartdatetime().hour == 18
        np.testing.assert_allclose(file.readSignal(2)[:522], np.nan_to_num(TRACE), atol=0.001)
        annotations = set(zip(*file.readAnnotations(), strict=True))
    assert {
        (10, 60.5, "Contraction (electrical activity)"),
        (110, 10, "No contraction signal"),
    } <= annotations

    zipfile.ZipFile(io.BytesIO(export("wfdb", source))).extractall(tmp_path)
    record, marks = wfdb.rdrecord(name := str(tmp_path / "a_01-uterine")), wfdb.rdann(name, "uc")
    np.testing.assert_allclose(record.p_signal[:, 0], TRACE)
    assert (record.fs, record.base_time.hour, record.sig_name) == (4, 18, [UTERINE.label])
    assert (marks.sample.tolist(), marks.symbol) == ([40, 156, 282], ["(", '"', ")"])
