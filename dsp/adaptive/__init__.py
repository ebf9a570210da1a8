"""Adaptive transversal filters.

Each takes a `desired` signal and a `reference` of the same length, and returns the part of `desired`
that the last `order` samples of the reference predict, using only weights learnt before each sample.
To cancel interference, subtract what is returned.
"""

from dsp.adaptive.ftf import ftf
from dsp.adaptive.lms import lms, nlms
from dsp.adaptive.rls import rls

__all__ = ["ftf", "lms", "nlms", "rls"]
