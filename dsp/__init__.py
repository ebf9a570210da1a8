"""Abdominal ECG in, fetal beats and heart rate out. Not a certified medical device.

read              Open a file as a `Recording`.
Recording         Leads in microvolts; make one from an array with `Recording(samples, fs)`.
simulate          A recording with a known truth.
analyze           From a `Recording` to a `Result`: beats, rates, quality and morphology.
assess_fhr        From a rate trace to its baseline, events and category.
uterine_activity  Contractions, from a contraction channel or from the abdominal leads.

Bad input raises a `DspError`, whose message can be shown to a user. docs/reference.md lists all that is
public; the rest is internal.

Examples
--------
>>> import dsp
>>> recording = dsp.simulate(30, 500, fhr_bpm=140).recording  # or dsp.read("belly.edf")
>>> result = dsp.analyze(recording)
>>> round(result.to_frame("rates").fhr_bpm.median())
140
"""

import lazy_loader

import dsp.compat  # noqa: F401  (keeps the names of earlier releases importable)

__version__ = "0.2.0"

# The names in __init__.pyi are loaded on first use, so that importing `dsp` costs neither numba nor scipy.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
