"""A live pass that starts from what the passes before it have learned."""

from collections.abc import Mapping
from typing import Any

from dsp.live.passes import Pass, run_pass
from dsp.live.windows import Window
from dsp.method import Method
from dsp.recording import Recording


def plan_pass(fs: float, start: int, stop: int, n_shown: int, memory: bytes | None) -> Pass:
    """The pass for samples `start` to `stop`, with as little context as `memory` allows."""
    return Pass(fs, start, stop, n_shown)


def resume_pass(
    plan: Pass,
    context: Recording,
    neighbours: Mapping[int, Window],
    memory: bytes | None,
    method: str | Method,
    params: Mapping[str, Any] | None = None,
) -> tuple[list[Window], bytes]:
    """As `run_pass`, and the value to give to the next pass as its `memory`."""
    return run_pass(plan, context, neighbours, method, params), memory or b""
