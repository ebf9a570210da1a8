"""The eight ECG denoisers that Sarafan 2022 compares in chapter 7."""

from dsp.denoise.catalogue import DENOISERS, Denoiser, get_denoiser
from dsp.denoise.windows import denoise

__all__ = ["DENOISERS", "Denoiser", "denoise", "get_denoiser"]
