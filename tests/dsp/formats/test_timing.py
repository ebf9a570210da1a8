"""Rates and gaps from the stamps that phones and loggers really write."""

import numpy as np
import pytest

import dsp
from dsp.formats.table import timing
from tests.dsp.formats.samples import assumed, signal

UNIX_S = 1_773_532_797.0


def read(tmp_path, stamps, kept=slice(None), **hints):
    np.save(tmp_path / "log.npy", np.vstack([stamps, signal(len(stamps))])[:, kept])
    return dsp.read(tmp_path / "log.npy", **hints)


def arrival_ms(fs, n, packet=10, jitter_s=0.015):
    """Each packet's rows share the moment at which it arrived."""
    delays = np.random.default_rng(1).exponential(jitter_s / 3, n // packet)
    arrived = np.maximum.accumulate(np.arange(1, n // packet + 1) * packet / fs + delays)
    return np.round((UNIX_S + np.repeat(arrived, packet)) * 1000)


@pytest.mark.parametrize("fs", [200, 240, 256, 300, 360, 512, 800, 900, 1000, 1024, 2048, 4000])
def test_times_rounded_to_milliseconds_give_the_true_rate_and_no_gaps(tmp_path, fs):
    recording = read(tmp_path, np.round(np.arange(20 * fs) / fs, 3))
    assert (recording.fs, recording.n_samples) == (fs, 20 * fs)


def test_an_odd_rate_is_not_rounded_to_a_usual_one(tmp_path):
    assert read(tmp_path, np.arange(10_000) / 499.5).fs == 499.5


@pytest.mark.parametrize("block_rows", [timing.BLOCK_ROWS, 3000])
def test_dropped_rows_become_missing_samples_in_their_places(tmp_path, monkeypatch, block_rows):
    monkeypatch.setattr(timing, "BLOCK_ROWS", block_rows)
    kept = np.random.default_rng(2).random(20_000) > 0.03
    kept[[0, -1]], kept[5000:7500] = True, False
    recording = read(tmp_path, np.arange(20_000) / 500, kept)
    assert recording.fs == 500
    np.testing.assert_array_equal(recording.samples, np.where(kept, signal(20_000), np.nan))
    np.testing.assert_array_equal(recording.read(4990, 7600), recording.samples[:, 4990:7600])


@pytest.mark.parametrize("packet", [1, 10, 50])
def test_a_radios_delay_is_not_a_gap(tmp_path, packet):
    recording = read(tmp_path, arrival_ms(250, 15_000, packet))
    assert (recording.fs, recording.n_samples) == (250, 15_000)
    assert abs(recording.started_at.timestamp() - UNIX_S) < 0.25


def test_packets_that_wait_for_the_radios_interval_are_not_lost(tmp_path):
    stamps = np.ceil(arrival_ms(250, 16_000, packet=8, jitter_s=0.012) / 30) * 30
    recording = read(tmp_path, stamps)
    assert (recording.fs, recording.n_samples) == (250, 16_000)


def test_a_stall_that_is_caught_up_is_not_a_gap(tmp_path):
    stamps = arrival_ms(500, 30_000)
    stamps[10_000:11_500] = np.linspace(stamps[11_500] - 100, stamps[11_500], 150).round().repeat(10)
    recording = read(tmp_path, stamps)
    assert (recording.fs, recording.n_samples) == (500, 30_000)


def test_a_lost_connection_is_a_gap_and_does_not_slow_the_rate(tmp_path):
    kept = np.ones(15_000, bool)
    kept[4000:6000] = kept[9000:9100] = False
    recording = read(tmp_path, arrival_ms(250, 15_000), kept)
    assert recording.fs == 250
    assert abs(recording.n_samples - 15_000) <= 2
    assert np.isnan(recording.samples[:, 4005:5995]).all()
    assert "2 gap(s)" in assumed(recording)


def test_often_lost_packets_do_not_slow_the_rate(tmp_path):
    kept = (np.random.default_rng(3).random(1500) > 0.05).repeat(20)
    recording = read(tmp_path, arrival_ms(250, 30_000, 20), kept)
    assert recording.fs == 250
    assert recording.duration_s == pytest.approx(120, abs=0.5)


def test_a_stray_stamp_is_passed_over(tmp_path):
    stamps = UNIX_S + np.arange(10_000) / 500
    stamps[[0, 300]], stamps[4000], stamps[6000] = 0, 2 * UNIX_S, np.nan
    recording = read(tmp_path, stamps)
    assert (recording.fs, recording.n_samples) == (500, 10_000)


def test_a_clock_that_is_set_back_keeps_the_rows_in_order(tmp_path):
    stamps = UNIX_S + np.arange(10_000) / 500
    stamps[6000:] -= 3600
    recording = read(tmp_path, stamps)
    assert (recording.fs, recording.n_samples) == (500, 10_000)
    assert "goes back 1 time" in assumed(recording)


def test_a_pause_of_days_is_past_the_limit(tmp_path):
    stamps = UNIX_S + np.arange(10_000) / 500
    stamps[6000:] += 3 * 86_400
    with pytest.raises(dsp.LimitError, match="the limit is 25 h"):
        read(tmp_path, stamps)
