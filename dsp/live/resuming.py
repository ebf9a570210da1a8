"""A live pass that starts from what the passes before it have learned."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dsp.auto import METHOD as AUTO
from dsp.live.passes import Pass, pass_with_memory, run_pass
from dsp.live.stored_memory import StreamMemory
from dsp.live.windows import Window
from dsp.method import Method
from dsp.pipeline.limits import resolve
from dsp.recording import LeadRole, Recording
from dsp.tracking.memory import NOTHING_KNOWN

FOLLOWED_SHARE = 0.75  # of a pass's new time with a rate; with less the fetus counts as lost
# Most passes are brief. A full one searches under the noise, and for a twin, and costs three times as much.
JUST_LOST_S = 30.0  # for this long without the fetus, every pass is full
FULL_EVERY_LOST, FULL_EVERY_FOLLOWED = 2, 12  # and otherwise those of one window in so many


def plan_pass(fs: float, start: int, stop: int, n_shown: int, memory: bytes | None) -> Pass:
    """The pass for samples `start` to `stop`, with as little context as `memory` allows."""
    full = Pass(fs, start, stop, n_shown)
    return Pass(fs, start, stop, n_shown, 1) if _can_be_brief(full, StreamMemory.from_bytes(memory)) else full


def resume_pass(
    plan: Pass,
    context: Recording,
    neighbours: Mapping[int, Window],
    memory: bytes | None,
    method: str | Method,
    params: Mapping[str, Any] | None = None,
) -> tuple[list[Window], bytes]:
    """As `run_pass`, and the value to give to the next pass as its `memory`.

    A late chunk starts afresh and leaves the value as it is. A value that is damaged, or of another
    version, sampling rate or number of leads, counts as none.
    """
    if plan.start < plan.n_shown:
        return run_pass(plan, context, neighbours, method, params), memory or b""
    n_leads = len(context.channels(LeadRole.ABDOMINAL))
    stored = StreamMemory.from_bytes(memory)
    if stored and ((stored.fs, stored.n_leads) != (plan.fs, n_leads) or stored.stop > plan.start):
        stored = None
    known, brief = stored.tracker if stored else NOTHING_KNOWN, _can_be_brief(plan, stored)
    windows, learned = pass_with_memory(plan, context, neighbours, known, method, params, brief)
    if resolve(method).extract is not AUTO.extract:
        return windows, b""
    bpm = np.concatenate([window.fetal.bpm for window in windows if window.position in plan.fresh])
    lost_s = 0.0
    if np.isfinite(bpm).mean() < FOLLOWED_SHARE:
        lost_s = (stored.lost_s if stored else 0.0) + (plan.stop - plan.start) / plan.fs
    # Streams that start together must not all make their full passes together.
    phase = stored.phase if stored else zlib.crc32(context.samples.tobytes()) % FULL_EVERY_FOLLOWED
    return windows, StreamMemory(learned, plan.fs, n_leads, plan.stop, lost_s, phase).to_bytes()


def _can_be_brief(plan: Pass, stored: StreamMemory | None) -> bool:
    if stored is None or not stored.stop == plan.start == plan.n_shown or 0 < stored.lost_s < JUST_LOST_S:
        return False
    return (plan.fresh.start + stored.phase) % (
        FULL_EVERY_LOST if stored.lost_s else FULL_EVERY_FOLLOWED
    ) != 0
