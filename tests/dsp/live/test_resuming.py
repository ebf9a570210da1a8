"""A stream's stored memory saves work, and whatever happens to it the result is never wrong."""

from dataclasses import replace

import numpy as np
import pytest

import dsp
from dsp.live import stored_memory
from dsp.live.passes import run_pass
from dsp.live.resuming import plan_pass, resume_pass
from dsp.live.stored_memory import StreamMemory

FS, CHUNK = 250, 2500
TRUTH = dsp.simulate(60, FS, leads=1, fhr_bpm=143)


def arguments(seq, n_shown, shown, memory, truth=TRUTH):
    plan = plan_pass(FS, seq * CHUNK, (seq + 1) * CHUNK, n_shown, memory)
    context = dsp.Recording(truth.recording.read(*plan.samples_of(plan.context)), FS)
    return plan, context, {position: shown[position] for position in plan.neighbours}


def stream(n_chunks, truth=TRUTH, method="auto"):
    """The windows shown, the last memory, and the windows of context that each pass asked for."""
    shown, memory, asked = {}, None, []
    for seq in range(n_chunks):
        plan, context, neighbours = arguments(seq, seq * CHUNK, shown, memory, truth)
        windows, memory = resume_pass(plan, context, neighbours, memory, method)
        shown |= {window.position: window for window in windows}
        asked.append(plan.windows_before)
    return shown, memory, asked


def rates(windows):
    return np.concatenate([window.fetal.bpm for window in windows])


def test_a_followed_stream_needs_one_window_of_context_and_stores_little():
    shown, memory, asked = stream(6)
    assert asked.count(1) >= 4
    assert len(memory) < 1500
    np.testing.assert_allclose(rates(shown.values()), 143, atol=4)


def test_streams_that_start_together_do_not_read_in_full_together():
    memories = [stream(1, dsp.simulate(10, FS, leads=1, seed=seed))[1] for seed in range(8)]
    assert len({StreamMemory.from_bytes(memory).phase for memory in memories}) >= 4


@pytest.mark.parametrize("spoil", ["lost", "cut", "flipped", "older", "other leads"])
def test_a_value_that_cannot_be_used_means_a_fresh_start(spoil, monkeypatch):
    shown, memory, _ = stream(3)
    if spoil == "older":
        monkeypatch.setattr(stored_memory, "METHOD", replace(stored_memory.METHOD, version=99))
    memory = {
        "lost": None,
        "cut": memory[:-7],
        "flipped": memory[:60] + bytes([memory[60] ^ 1]) + memory[61:],
        "older": memory,
        "other leads": stream(3, dsp.simulate(30, FS, leads=2))[1],
    }[spoil]
    given = arguments(3, 3 * CHUNK, shown, memory)
    windows, renewed = resume_pass(*given, memory, "auto")
    np.testing.assert_array_equal(rates(windows), rates(run_pass(*given, "auto")))
    assert StreamMemory.from_bytes(renewed).stop == 4 * CHUNK


def test_a_late_chunk_starts_afresh_and_leaves_the_value_alone():
    shown, memory, _ = stream(5)
    given = arguments(2, 5 * CHUNK, shown, memory)
    windows, kept = resume_pass(*given, memory, "auto")
    assert kept == memory
    np.testing.assert_array_equal(rates(windows), rates(run_pass(*given, "auto")))


def test_a_published_method_keeps_no_memory_and_its_full_context():
    _, memory, asked = stream(3, method="ts")
    assert (memory, asked) == (b"", [2, 2, 2])
