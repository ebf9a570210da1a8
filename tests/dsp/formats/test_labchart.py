import io
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.io import savemat

import dsp
from tests.dsp.formats.samples import FS, NAMES, SIGNAL, N, assert_twin, assumed, save, with_gap
from tests.dsp.formats.test_text import workbook

START = datetime(2023, 3, 15, 9, tzinfo=UTC)


def block(
    rows=SIGNAL,
    at_s=0,
    before=lambda k: [f"{k / FS:g}"],
    after=lambda k: [],
    unit="mV",
    names=NAMES,
    **lines,
):
    header = {
        "Interval": f"{1 / FS} s",
        "ExcelDateTime": f"{45000.375 + at_s / 86400:.7e}\t03/15/23 09:{at_s // 60:02}:{at_s % 60:02}.000000",
        "TimeFormat": "StartOfBlock",
        "DateFormat": "",
        "ChannelTitle": "\t".join(names),
        "Range": "\t".join([f"2.000 {unit}"] * len(names)),
    } | lines
    scale = {"mV": 1e3, "µV": 1, "V": 1e6}[unit]
    text = [f"{key}=\t{value}" for key, value in header.items() if value is not None]
    text += [
        "\t".join([*before(k), *(f"{v / scale:.7g}" for v in row), *after(k)]) for k, row in enumerate(rows.T)
    ]
    return "\r\n".join([*text, ""])


FORMS = {
    "no time column": lambda: block(before=lambda k: []),
    "milliseconds": lambda: block(before=lambda k: [f"{2 * k}"], Interval="2 ms"),
    "minutes": lambda: block(before=lambda k: [f"{k / FS / 60:.6g}"]),
    "time of day": lambda: block(before=lambda k: [f"9:00:{k / FS:06.3f} AM"], TimeFormat="TimeOfDay"),
    "time and date": lambda: block(before=lambda k: [f"{k / FS:g}", "3/15/2023"], DateFormat="M/d/yyyy"),
    "date and time": lambda: block(before=lambda k: ["15.03.2023", f"{k / FS:g}"], DateFormat="dd.MM.yyyy"),
    "date in parts": lambda: block(before=lambda k: [f"{k / FS:g}", "15", "3", "2023"], DateFormat="d M y"),
    "decimal commas": lambda: block().replace(".", ","),
    "comments": lambda: block(after=lambda k: ["#* Jane Doe, 1.5 ml", "#2 moved"] * (k % 700 == 0)),
    "event markers": lambda: block(after=lambda k: [str(int(k == 50))]),
    "event markers without times": lambda: block(before=lambda k: [], after=lambda k: [str(int(k == 50))]),
    "code page": lambda: block(unit="µV").encode("cp1252"),
    "utf-16": lambda: block(unit="µV").encode("utf-16"),
    "converted unit": lambda: block(unit="µV", Range="10 V\t10 V\t10 V", UnitName="uV\tuV\tuV"),
    "quoted titles": lambda: block(names=[f'"{name}"' for name in NAMES]),
    "saved again as CSV": lambda: block().replace("\t", ","),
    "saved again with semicolons": lambda: block().replace("\t", ";").replace(".", ","),
    "saved again as a workbook": lambda: workbook(s=[line.split("\t") for line in block().splitlines()]),
    "blocks without a pause": lambda: block(SIGNAL[:, :1000]) + block(SIGNAL[:, 1000:], at_s=2),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_export_option_gives_the_same_recording(tmp_path, form):
    recording = dsp.read(save(tmp_path, FORMS[form]()))
    assert_twin(recording)
    assert (recording.names, recording.started_at) == (NAMES, START)
    assert recording.assumptions == ("The start time has no time zone; it was taken as UTC.",)


def test_one_channel_with_decimal_commas_and_no_times_is_one_lead(tmp_path):
    text = block(SIGNAL[:1], before=lambda k: [], names=NAMES[:1]).replace(".", ",")
    assert_twin(dsp.read(save(tmp_path, text)), SIGNAL[:1])


def test_a_selection_starts_where_its_times_say(tmp_path):
    recording = dsp.read(save(tmp_path, block(before=lambda k: [f"{432 + k / FS:g}"])))
    assert (recording.started_at - START).total_seconds() == 432


def test_blocks_keep_their_places_though_ranges_and_channels_change(tmp_path):
    text = block(SIGNAL[:, :1000]) + block(SIGNAL[:, 1000:2000], at_s=7, unit="µV")
    text += "\r\n" + block(SIGNAL[1:, 2000:], at_s=70, names=NAMES[1:])
    expected = SIGNAL.copy()
    expected[0, 2000:] = np.nan
    assert_twin(dsp.read(save(tmp_path, text)), with_gap(with_gap(expected, 2000, 61 * FS), 1000, 5 * FS))


def test_without_start_times_the_time_column_places_the_blocks(tmp_path):
    options = {"ExcelDateTime": None, "TimeFormat": "StartOfFile"}
    text = block(**options) + block(before=lambda k: [f"{20 + k / FS:g}"], **options)
    assert_twin(dsp.read(save(tmp_path, text)), with_gap(np.hstack([SIGNAL, SIGNAL]), N, 14 * FS))


def test_a_pause_of_unknown_length_is_marked_and_noted(tmp_path):
    recording = dsp.read(save(tmp_path, block(ExcelDateTime=None) * 2))
    assert_twin(recording, with_gap(np.hstack([SIGNAL, SIGNAL]), N, 3 * FS))
    assert "how long a pause" in assumed(recording)


def test_a_block_at_another_rate_is_not_passed_off_at_the_main_one(tmp_path):
    trial = block(SIGNAL[:, :500], before=lambda k: [], Interval="0.001 s")
    recording = dsp.read(save(tmp_path, trial + block(at_s=60)))
    assert_twin(recording)
    assert "rate differs from the rest: block 1" in assumed(recording)


def test_a_slow_pressure_between_empty_cells_has_its_own_rate(tmp_path):
    text = block(
        after=lambda k: ["NaN" if k % 125 else f"{k // 125}"],
        names=[*NAMES, "IUP"],
        UnitName="*\t*\t*\tmmHg",
    )
    channel = dsp.read(save(tmp_path, text)).contraction_channel
    assert (channel.fs, channel.unit, channel.samples.tolist()) == (4, "mmHg", list(range(24)))


def mat(level="4", **variables):
    savemat(file := io.BytesIO(), variables, format=level)
    return file.getvalue()


def standard_export(stretches, rates, **more):
    """`stretches[channel][block]`, of which an empty one is skipped as LabChart does."""
    lengths = np.array([[len(own) for own in channel] for channel in stretches])
    ends = lengths.T.cumsum().reshape(lengths.T.shape).T
    return {
        "data": np.concatenate([own for in_block in zip(*stretches, strict=True) for own in in_block]),
        "datastart": np.where(lengths, ends - lengths + 1.0, -1),
        "dataend": np.where(lengths, ends, -1.0),
        "samplerate": (lengths > 0) * np.array(rates, float)[:, None],
    } | more


@pytest.mark.parametrize("level", ["4", "5"])
@pytest.mark.parametrize("n_blocks", [2, 4, 6])
def test_a_matlab_export_with_blocks_rates_and_an_empty_channel(tmp_path, level, n_blocks):
    pressure = np.arange(24.0)
    stretches = [
        *(np.split(lead / 1e6, n_blocks) for lead in SIGNAL[:2]),
        [[]] * n_blocks,
        np.split(pressure, n_blocks),
    ]
    variables = standard_export(
        stretches,
        [FS, FS, FS, 4],
        titles=["AECG1", "AECG2", "spare", "IUP  "],
        unittext=["V   ", "mmHg"],
        unittextmap=np.repeat([[1.0], [1], [-1], [2]], n_blocks, axis=1),
        blocktimes=738960.375 + np.arange(n_blocks) * (6 / n_blocks + 1) / 86400,
    )
    recording = dsp.read(save(tmp_path, mat(level, **variables)))
    assert_twin(
        recording, np.insert(SIGNAL[:2], np.repeat(np.arange(1, n_blocks) * N // n_blocks, FS), np.nan, 1)
    )
    assert recording.started_at == START
    trace = recording.contraction_channel.samples
    assert (recording.contraction_channel.fs, trace[np.isfinite(trace)].tolist()) == (4, pressure.tolist())


def test_a_matlab_export_in_16_bits_is_scaled(tmp_path):
    counts = np.round(SIGNAL * 10 - 7).astype(np.int16)
    scaling = {"scaleunits": np.full((3, 1), 1e-7), "scaleoffset": np.full((3, 1), 7.0)}
    variables = standard_export(counts[:, None], [FS] * 3, titles=NAMES, unittext="V", **scaling)
    assert_twin(dsp.read(save(tmp_path, mat(**variables))))


def test_a_matlab_export_that_points_past_its_data_is_refused(tmp_path):
    variables = standard_export(SIGNAL[:, None], [FS] * 3, titles=NAMES, data=SIGNAL[0])
    with pytest.raises(dsp.ReadError, match="dataend points beyond"):
        dsp.read(save(tmp_path, mat(**variables)))


def test_the_simple_matlab_export_is_read(tmp_path):
    content = mat(data_block1=SIGNAL, ticktimes_block1=np.arange(N) / FS, titles_block1=NAMES)
    recording = dsp.read(save(tmp_path, content))
    assert_twin(recording)
    assert recording.names == NAMES
