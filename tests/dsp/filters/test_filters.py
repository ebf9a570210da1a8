import numpy as np
import pytest
from scipy import signal

from dsp.filters import (
    bandpass,
    bridge_gaps,
    find_mains,
    highpass,
    lowpass,
    moving_mean,
    remove_mains,
    resample,
)


def tone(hz, fs, duration_s=10):
    return np.sin(2 * np.pi * hz * np.arange(round(duration_s * fs)) / fs + 1)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(
    ("ours", "corners", "kind"),
    [(bandpass, (3, 100), "bandpass"), (highpass, (3,), "highpass"), (lowpass, (40,), "lowpass")],
)
@pytest.mark.parametrize("order", [1, 2, 5])
def test_filters_match_scipy_away_from_the_ends(ours, corners, kind, order):
    x = noise(2, 6000)
    expected = signal.sosfiltfilt(signal.butter(order, np.squeeze(corners), kind, fs=500, output="sos"), x)
    np.testing.assert_allclose(
        ours(x, 500, *corners, order)[:, 2000:-2000], expected[:, 2000:-2000], atol=1e-6
    )


def test_a_large_offset_leaves_no_step_at_the_ends():
    assert np.abs(highpass(np.full(1000, 3e5), 500, 1)).max() < 1e-3


def test_a_corner_beyond_half_the_rate_is_left_out():
    x = noise(2000)
    np.testing.assert_array_equal(bandpass(x, 200, 3, 110), highpass(x, 200, 3))


@pytest.mark.parametrize(("fs", "target"), [(1000, 250), (360, 500), (333.3, 250), (4000, 250), (200, 250)])
def test_resampling_neither_delays_nor_drifts(fs, target):
    resampled = resample(tone(31, fs, 60), fs, target)
    np.testing.assert_allclose(resampled[20:-20], tone(31, target, 60)[20:-20], atol=5e-3)


def test_resampling_does_not_alias():
    assert resample(tone(210, 1000), 1000, 250)[20:-20].std() < 0.002


@pytest.mark.parametrize("hz", [50, 60, 49.6, 60.3])
def test_hum_is_removed_up_to_the_ends(hz):
    x = noise(1, 5000)
    humming = x + 100 * tone(hz, 500) + 20 * tone(2 * hz, 500)
    assert find_mains(humming, 500) == (round(hz, -1), 2 * round(hz, -1))
    assert np.abs(remove_mains(humming, 500) - x).max() < 2


def test_a_signal_without_hum_is_not_notched():
    x = noise(4, 30000)
    np.testing.assert_array_equal(remove_mains(x, 500), x)


def test_gaps_are_bridged_in_a_copy():
    x = np.array([[np.nan, 1, np.nan, np.inf, 4], [np.nan] * 5])
    np.testing.assert_array_equal(bridge_gaps(x), [[1, 1, 2, 3, 4], [0] * 5])
    assert np.isnan(x[0, 0])


@pytest.mark.parametrize("length", [1, 3, 5, 40])
def test_a_moving_mean_uses_what_there_is_at_the_ends(length):
    x = noise(length)
    expected = [x[max(i - 2, 0) : i + 3].mean() for i in range(length)]
    np.testing.assert_allclose(moving_mean(x, 5), expected)
