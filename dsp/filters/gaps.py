"""Missing samples."""

import numpy as np

from dsp.arrays import Floats
from dsp.filters.rows import as_rows


def bridge_gaps(signal: Floats) -> Floats:
    """A float64 copy with straight lines across samples that are not finite; zeros if none is."""
    bridged = np.array(signal, dtype=np.float64, order="C")
    for row in as_rows(bridged):
        known = np.isfinite(row)
        if not known.any():
            row[:] = 0.0
        elif not known.all():
            row[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), row[known])
    return bridged
