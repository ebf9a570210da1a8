"""What every kind of amplifier gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from cli.errors import CommandError
from dsp.arrays import Floats


@dataclass(frozen=True)
class SampleBlock:
    """Channels x samples, with each sample's time stamp and, if the amplifier has one, its counter."""

    values: Floats
    stamps_s: Floats
    counters: Floats | None = None


@dataclass(frozen=True)
class Amplifier:
    """`read` returns what has come since the last call, at once. `units` are as the source spells them."""

    fs: float
    names: Sequence[str]
    units: Sequence[str]
    read: Callable[[], SampleBlock]
    simulated: bool = False


def import_extra(name: str) -> Any:
    try:
        return import_module(name)
    except (ImportError, RuntimeError) as error:  # pylsl raises the latter if its library is missing
        raise CommandError(
            f"cannot load {name} ({error}); in the checkout, run: pip install '.[amplifiers]'"
        ) from None
