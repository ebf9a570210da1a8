"""The input that all the transversal filters share."""

import numpy as np

from dsp.arrays import Floats

# The least-squares filters start as if they had seen this energy on a unit-power reference: enough to
# make the first steps well posed, and outweighed within a few samples.
PRIOR_ENERGY = 1.0


def delay_line(desired: Floats, reference: Floats, order: int) -> tuple[Floats, Floats]:
    """`desired` ready for a compiled loop, and the reference at unit power behind `order` zeros.

    At sample n, tap k of the filter is `line[n + order - k]`.
    """
    if order < 1:
        raise ValueError(f"order must be at least 1, got {order}")
    if np.ndim(desired) != 1 or np.shape(desired) != np.shape(reference):
        raise ValueError(
            "desired and reference must be single signals of one length, "
            f"got shapes {np.shape(desired)} and {np.shape(reference)}"
        )
    line = np.concatenate([np.zeros(order), reference])
    energy = line @ line
    if energy > 0:
        line *= np.sqrt(len(reference) / energy)
    return np.array(desired, dtype=np.float64), line


def check_forgetting(forgetting: float) -> None:
    if not 0 < forgetting <= 1:
        raise ValueError(f"forgetting must be above 0 and at most 1, got {forgetting}")
