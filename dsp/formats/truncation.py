"""A file that ends before its header says, as when a recorder's battery dies."""

from dsp.errors import ReadError

MAX_LOST_SHARE = 0.01
MAX_LOST_S, MAX_LOST_SHARE_IF_BRIEF = 1.0, 0.1  # a write buffer is a larger share of a short recording


def whole_frames(
    fault: str, promised: int, held: int, frame_hz: float | None, hint: str | None, notes: list[str]
) -> int:
    """How many frames to read. A small loss gets a note; a large one suggests a broken copy and is refused.

    `fault` is the sentence that describes the loss, and `hint` the value of the hint `truncated`.
    """
    if (lost := promised - held) <= 0:
        return promised
    brief = min(MAX_LOST_S * (frame_hz or 0), MAX_LOST_SHARE_IF_BRIEF * promised)
    is_small = lost <= max(1, brief, MAX_LOST_SHARE * promised)
    if not held:
        raise ReadError(fault)
    if hint == "refuse" or not (is_small or hint == "read"):
        raise ReadError(f"{fault}. Copy it again or, to use what is there, give the hint truncated = read")
    notes.append(f"{fault}. What is whole was read.")
    return held
