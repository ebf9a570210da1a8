import numpy as np
import pytest
from scipy.io import loadmat

import dsp
from dsp.benchmark.uterine import ALL_LEADS, run_uterine, summarise_uterine
from dsp.filters.iir import highpass
from dsp.recording import ContractionChannel, Recording
from dsp.uterine import uterine_activity
from dsp.uterine.bursts import envelope, find_bursts
from dsp.uterine.levels import band_levels
from tests.dsp.uterine.signals import PEAKS_S, bumps, leads_uv, toco

SECONDS = np.arange(720 * 20) / 20
EXPECTED = pytest.approx(PEAKS_S, abs=20)


def peaks(activity):
    return tuple(each.peak_s for each in activity.contractions)


def of_leads(samples, fs=20, **options):
    return uterine_activity(Recording(samples, fs, **options))


@pytest.mark.parametrize(("fs", "leads"), [(20, 1), (20, 3), (333.3, 2)])
def test_bursts_in_the_leads_are_contractions_labelled_as_electrical(fs, leads):
    activity = of_leads(leads_uv(fs=fs, leads=leads) + 50_000, fs)
    assert peaks(activity) == EXPECTED
    assert all(30 < each.duration_s <= 150 for each in activity.contractions)
    assert (activity.source, len(activity.trace)) == ("electrical", 720 * 4)
    assert "not pressure" in activity.label


@pytest.mark.parametrize(
    "disturbance_uv",
    [
        0,
        30 * bumps(SECONDS) * np.sin(2 * np.pi * 0.3 * SECONDS),
        30 * bumps(SECONDS) * np.sin(2 * np.pi * 0.9 * SECONDS),
        80 * bumps(SECONDS) * np.random.default_rng(1).normal(size=len(SECONDS)),
        500 * (SECONDS % 200 // 3 == 30),
    ],
    ids=["rest", "deep breathing", "a slow maternal heart", "movement", "kicks"],
)
def test_what_only_looks_like_a_contraction_is_none(disturbance_uv):
    activity = of_leads(leads_uv(peaks_s=()) + disturbance_uv)
    assert (activity.source, activity.contractions) == ("electrical", ())


def test_real_electrode_motion_is_a_gap_and_no_contraction(data):
    noise = dsp.read(data / "nstdb/em.hea").read(0, 60 * 360)
    samples = leads_uv(fs=360, leads=2, peaks_s=(150,))
    samples[:, 400 * 360 : 460 * 360] += 0.2 * (noise - noise.mean(axis=1, keepdims=True))
    activity = of_leads(samples, 360)
    assert peaks(activity) == pytest.approx((150,), abs=20)
    assert np.isnan(activity.trace[430 * 4])


def test_a_lead_that_comes_off_changes_nothing_and_a_gap_in_all_stays_a_gap():
    samples = leads_uv()
    samples[0, 300 * 20 :] = 32_000
    samples[:, 240 * 20 : 300 * 20] = np.nan
    activity = of_leads(samples)
    assert peaks(activity) == EXPECTED
    assert np.isnan(activity.trace[245 * 4 : 295 * 4]).all()


@pytest.mark.parametrize(
    ("recording", "reason"),
    [
        (Recording(leads_uv(590), 20), "10 minutes"),
        (Recording(leads_uv(5), 20), "10 minutes"),
        (Recording(np.zeros((2, 0)), 20), "10 minutes"),
        (Recording(np.zeros(20_000), 20), "10 minutes"),
        (Recording(leads_uv(), 10), "20 samples a second"),
        (Recording(leads_uv(), 20, highpass_hz=1), "high-pass"),
        (Recording(highpass(leads_uv(), 20, 2, order=4), 20), "high-pass"),
        (Recording(leads_uv(leads=1), 20, roles=["chest"]), "no abdominal lead"),
    ],
)
def test_without_the_band_or_ten_minutes_there_is_a_reason_and_no_trace(recording, reason):
    activity = uterine_activity(recording)
    assert (activity.source, len(activity.trace), activity.contractions) == (None, 0, ())
    assert reason in activity.reason
    assert activity.assess(np.full(2400, 140.0)).reasons["contractions"] == activity.reason


@pytest.mark.parametrize(
    ("fs", "unit", "scale"),
    [(4, "", 1), (1, "mmHg", 1), (10.5, "kPa", 1 / 7.5), (250, "V", 0.01), (4, "", 40)],
)
def test_a_contraction_channel_goes_first_at_its_own_rate_and_unit(fs, unit, scale):
    channel = ContractionChannel(scale * toco(fs=fs), fs, unit=unit)
    activity = of_leads(leads_uv(peaks_s=(270,)), contraction_channel=channel)
    assert (activity.source, activity.unit, peaks(activity)) == ("channel", unit, EXPECTED)
    assert activity.contractions[0].amplitude == pytest.approx(60 * scale, rel=0.15)
    np.testing.assert_allclose(activity.trace, scale * toco(), atol=scale)
    assert 70 * scale <= activity.scale[1] <= 140 * scale


def test_an_unplugged_channel_gives_way_to_the_leads():
    activity = of_leads(leads_uv(), contraction_channel=ContractionChannel(np.zeros(2880), 4))
    assert (activity.source, peaks(activity)) == ("electrical", EXPECTED)


def test_a_long_recording_is_read_a_few_minutes_at_a_time():
    samples, lengths = leads_uv(3600, leads=1), []

    class Source:
        shape = samples.shape

        def read(self, start, stop):
            lengths.append(stop - start)
            return samples[:, start:stop]

    assert peaks(of_leads(Source())) == EXPECTED
    assert max(lengths) < 150 * 20


def test_an_array_is_refused_with_what_to_do():
    with pytest.raises(dsp.UnsuitableRecording, match=r"dsp\.Recording\("):
        uterine_activity(leads_uv())


def test_labelled_contractions_are_found_and_quiet_intervals_are_not(data):
    figures = summarise_uterine(run_uterine(data / "tpehgt")).set_index("leads").loc[ALL_LEADS]
    assert figures.found_percent >= 80
    assert figures.false_percent <= 10
    assert figures.not_pregnant_per_hour <= 4


def test_a_real_labour_shows_a_contraction_every_two_minutes(data):
    recording = Recording(loadmat(data / "ehgdb/ice001_l_1of1m.mat")["val"] / 0.131068, 200)
    assert "10 minutes" in uterine_activity(recording).reason
    bursts = find_bursts(envelope(band_levels(recording)), recording.n_channels)
    assert np.diff([each.peak_s for each in bursts]) == pytest.approx([125] * 3, abs=15)


@pytest.mark.parametrize("every_s", [100, 200])
def test_simulated_contractions_are_found_beneath_both_hearts_however_frequent(every_s):
    peaks_s = np.arange(80, 1150, every_s)
    activity = uterine_activity(dsp.simulate(1200, 250, leads=1, contractions_s=peaks_s).recording)
    assert peaks(activity) == pytest.approx(tuple(peaks_s), abs=15)
