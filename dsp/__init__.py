"""Abdominal ECG in, fetal beats and heart rate out. Not a certified medical device."""

import lazy_loader

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)

# The names in __init__.pyi are loaded on first use, so that importing `dsp` costs neither numba nor scipy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
