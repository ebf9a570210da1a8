"""Trains the confidence model: `python -m training DATA`. Not part of the installed package."""

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)
