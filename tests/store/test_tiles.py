import numpy as np
import pytest

from store.errors import CorruptObject
from store.results.span import Span
from store.results.tiles import TileWriter, read_trace


def write(store, samples, fs):
    writer = TileWriter(store.objects, "t/", fs)
    for piece in np.array_split(samples, 7, axis=1):
        writer.add(piece)
    writer.close()


@pytest.mark.parametrize("fs", [200, 255.7])
def test_a_range_across_tiles_has_the_right_samples_at_the_right_times(store, fs):
    write(store, np.arange(round(200 * fs), dtype=float)[None], fs)
    trace = read_trace(store.objects, "t/", Span(59.5, 181))
    first = int(np.ceil(59.5 * fs))
    assert trace.start_s == pytest.approx(first / fs)
    np.testing.assert_array_equal(trace.values[0], np.arange(first, np.ceil(181 * fs)))


def test_a_long_range_keeps_a_single_spike_and_a_gap_in_their_places(store):
    samples = np.zeros((1, 1000 * 200))
    samples[0, 700 * 200] = 9
    samples[0, 300 * 200 : 400 * 200] = np.nan
    write(store, samples, 200)
    trace = read_trace(store.objects, "t/", Span(100, 1000)).thin(180)
    times_s = trace.start_s + np.arange(trace.values.shape[1]) / trace.rate_hz
    assert trace.values.shape == (1, 180)
    assert times_s[np.nanargmax(trace.values[0])] == pytest.approx(705)
    assert times_s[np.isnan(trace.values[0])][[0, -1]] == pytest.approx([300, 395])


def test_a_damaged_tile_is_not_drawn(store):
    write(store, np.ones((1, 4000)), 200)
    content = bytearray(store.objects.get_bytes("t/0.npz"))
    content[len(content) // 2] ^= 1
    store.objects.put_bytes("t/0.npz", bytes(content))
    with pytest.raises(CorruptObject):
        read_trace(store.objects, "t/", Span(0, 20))
