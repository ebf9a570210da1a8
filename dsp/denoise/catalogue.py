"""The denoisers by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType

from dsp.arrays import Floats
from dsp.denoise.beatwise import adapt_by_nlms, adapt_by_rls, kalman
from dsp.denoise.cancelling import cancel_by_nlms, cancel_by_rls
from dsp.denoise.eemd import shrink_modes
from dsp.denoise.smoothing import savitzky_golay, total_variation
from dsp.denoise.wavelet import shrink_wavelets
from dsp.errors import MethodError
from dsp.kalman import Ensemble


@dataclass(frozen=True)
class Denoiser:
    """`clean` takes one finite lead without baseline wander, and its rate.

    `cancel` takes a channel of the noise alone between the two, where the denoiser can use one.
    """

    name: str
    summary: str
    clean: Callable[[Floats, float], Floats]
    cancel: Callable[[Floats, Floats, float], Floats] | None = None


DENOISERS: Mapping[str, Denoiser] = MappingProxyType(
    {
        denoiser.name: denoiser
        for denoiser in (
            Denoiser(
                "enkf", "ensemble Kalman filter on the lead's beat", partial(kalman, ensemble=Ensemble())
            ),
            Denoiser("ekf", "extended Kalman filter on the lead's beat", kalman),
            Denoiser("savgol", "Savitzky-Golay smoothing", savitzky_golay),
            Denoiser("wavelet", "stationary Coiflet shrinkage", shrink_wavelets),
            Denoiser("eemd", "ensemble empirical mode decomposition", shrink_modes),
            Denoiser("nlms", "normalised least mean squares", adapt_by_nlms, cancel_by_nlms),
            Denoiser("rls", "recursive least squares", adapt_by_rls, cancel_by_rls),
            Denoiser("tv", "total variation", total_variation),
        )
    }
)
_ALIASES = {"sg": "savgol", "savitzky-golay": "savgol", "wd": "wavelet", "tvd": "tv", "total-variation": "tv"}


def get_denoiser(name: str) -> Denoiser:
    """The denoiser called `name`, or what the thesis calls it."""
    wanted = name.strip().lower()
    if (denoiser := DENOISERS.get(_ALIASES.get(wanted, wanted))) is None:
        raise MethodError(f"denoiser must be one of {', '.join(DENOISERS)}, got {name!r}")
    return denoiser
