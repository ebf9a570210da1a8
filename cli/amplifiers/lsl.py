"""A Lab Streaming Layer outlet. Where it is looked for is set by LSL's own `lsl_api.cfg`."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from cli.amplifiers.source import Amplifier, SampleBlock, import_extra
from cli.errors import CommandError

SEARCH_S = 10.0
RIVALS_S = 1.0  # for which a second outlet of the same name may still answer
MAX_SAMPLES_A_READ = 16_384


@contextmanager
def open_outlet(name: str) -> Iterator[Amplifier]:
    pylsl = import_extra("pylsl")
    if "'" in name:
        raise CommandError(f"LSL cannot look for a name with an apostrophe, got {name!r}")
    first = pylsl.resolve_byprop("name", name, timeout=SEARCH_S)
    if not first:
        raise CommandError(f"no LSL stream named {name!r} answered within {SEARCH_S:g} s")
    found = {each.uid(): each for each in first + pylsl.resolve_byprop("name", name, 2, RIVALS_S)}
    if len(found) > 1:
        hosts = ", ".join(sorted(each.hostname() for each in found.values()))
        raise CommandError(
            f"several LSL streams are named {name!r} (on {hosts}); one may be another patient's"
        )
    if first[0].channel_format() == pylsl.cf_string or not first[0].nominal_srate():
        raise CommandError(f"the LSL stream {name!r} holds markers or has no regular rate, so it is no ECG")
    inlet = pylsl.StreamInlet(first[0])

    def read() -> SampleBlock:
        values, stamps_s = inlet.pull_chunk(max_samples=MAX_SAMPLES_A_READ)
        rows = np.array(values, dtype=float).reshape(-1, inlet.channel_count)
        return SampleBlock(rows.T, np.array(stamps_s, dtype=float))

    try:
        info = inlet.info(SEARCH_S)
        count = info.channel_count()
        labels, units = (
            [*(listed or ()), *[None] * count][:count]
            for listed in (info.get_channel_labels(), info.get_channel_units())
        )
        names = [label or f"channel {k}" for k, label in enumerate(labels, 1)]
        inlet.open_stream(SEARCH_S)
        yield Amplifier(info.nominal_srate(), names, [unit or "" for unit in units], read)
    except (pylsl.util.LostError, pylsl.util.TimeoutError):
        raise CommandError(f"the LSL stream {name!r} has gone") from None
    finally:
        inlet.close_stream()
