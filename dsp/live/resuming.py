"""A live pass that starts from what the passes before it have learned."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsp.live.passes import Pass, pass_with_memory, run_pass
from dsp.live.stored_memory import StreamMemory
from dsp.live.windows import Window
from dsp.method import Method
from dsp.recording import LeadRole, Recording
from dsp.tracking.memory import NOTHING_KNOWN

FOLLOWED_SHARE = 0.3  # of the new time with a rate; with less, the next pass reads enough for a fresh search
FULL_EVERY, FULL_AT = 12, 2  # these windows are read with full context anyway, to look for a twin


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
    if learned.fetus is None:
        return windows, b""
    bpm = np.concatenate([window.fetal.bpm for window in windows if window.position in plan.fresh])
    followed = bool(np.isfinite(bpm).mean() >= FOLLOWED_SHARE)
    return windows, StreamMemory(learned, plan.fs, n_leads, plan.stop, followed).to_bytes()


def _can_be_brief(plan: Pass, stored: StreamMemory | None) -> bool:
    continues = stored is not None and stored.followed and stored.stop == plan.start == plan.n_shown
    return continues and plan.fresh.start % FULL_EVERY != FULL_AT
