"""Blind source separation: whitening, then one of eleven ways to find the rotation that is left."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dsp.arrays import Floats
from dsp.separation import settings
from dsp.separation.base import Rotation, whiten
from dsp.separation.fastica import fastica
from dsp.separation.joint import amuse, jade, sobi
from dsp.separation.kurtosis import erica, kica, robustica, simbec
from dsp.separation.likelihood import flexica, infomax
from dsp.separation.radical import radical

__all__ = ["ICA", "Ica", "Separation"]


@dataclass(frozen=True)
class Separation:
    """Sources x samples at unit variance, in no particular order or sign."""

    sources: Floats
    converged: bool


@dataclass(frozen=True)
class Ica:
    """One ICA algorithm, with the type of its settings."""

    title: str
    reference: str
    rotate: Callable[[Floats, Any], Rotation]
    settings: type[settings.SeparationSettings]

    def separate(self, signals: Floats, chosen: Any = None) -> Separation:
        """Unmix signals x samples. Flat and duplicated signals add no source."""
        chosen = chosen or self.settings()
        white = whiten(signals, chosen.max_sources)
        if len(white) < 2:
            return Separation(white, converged=True)
        rotation = self.rotate(white, chosen)
        sources = rotation.matrix @ white
        sources /= sources.std(axis=1, keepdims=True)
        return Separation(sources, rotation.converged)


ICA: Mapping[str, Ica] = {
    "jade": Ica("JADE", "Cardoso and Souloumiac 1993", jade, settings.SweepSettings),
    "fastica": Ica("FastICA", "Hyvärinen 1999", fastica, settings.FastIcaSettings),
    "robustica": Ica("RobustICA", "Zarzoso and Comon 2010", robustica, settings.DeflationSettings),
    "amuse": Ica("AMUSE", "Tong et al. 1991", amuse, settings.AmuseSettings),
    "erica": Ica("ERICA", "Cruces et al. 2002", erica, settings.IterationSettings),
    "flexica": Ica("FlexICA", "Choi et al. 2000", flexica, settings.IterationSettings),
    "infomax": Ica("Infomax", "Bell and Sejnowski 1995", infomax, settings.IterationSettings),
    "kica": Ica("KICA", "Jaros et al. 2023", kica, settings.SweepSettings),
    "radical": Ica("RADICAL", "Learned-Miller and Fisher 2003", radical, settings.RadicalSettings),
    "simbec": Ica("SIMBEC", "Cruces et al. 2004", simbec, settings.IterationSettings),
    "sobi": Ica("SOBI", "Belouchrani et al. 1997", sobi, settings.SobiSettings),
}
