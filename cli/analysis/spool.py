"""Extracted waveforms kept on disk, so that a day-long recording needs no more memory than a short one."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dsp.result import Waveforms


class WaveformSpool:
    """Consecutive pieces, a file each in `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spans_s: list[tuple[float, float]] = []

    def add(self, piece: Waveforms) -> None:
        np.save(self._folder / f"{len(self._spans_s)}.npy", [piece.fetal_uv, piece.maternal_uv])
        self._spans_s.append((piece.start_s, piece.start_s + len(piece.fetal_uv) / piece.fs))

    def pieces(self, start_s: float = 0.0, end_s: float = np.inf) -> Iterator[Waveforms]:
        """Those that overlap the range, whole and in order."""
        for k, (first_s, last_s) in enumerate(self._spans_s):
            if first_s < end_s and last_s > start_s:
                yield Waveforms(first_s, *np.load(self._folder / f"{k}.npy"))
