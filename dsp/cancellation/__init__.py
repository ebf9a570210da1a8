"""Maternal cancellers. Each takes leads x samples and the mother's beats, and returns what is left."""

from dsp.cancellation.svd import subtract_svd
from dsp.cancellation.template import subtract_principal_cycles, subtract_scaled_template, subtract_template

__all__ = ["subtract_principal_cycles", "subtract_scaled_template", "subtract_svd", "subtract_template"]
