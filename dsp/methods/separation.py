"""Source separation on the leads as they are: class II of Behar et al. 2013."""

from dsp.method import Extraction, Leads, Method
from dsp.methods.params import FrontEndParams, combined
from dsp.methods.stages import (
    BEHAR,
    MIN_TO_UNMIX,
    Channels,
    conclude,
    in_series,
    prepare,
    smoothest,
    unmixing,
)
from dsp.separation import ICA
from dsp.separation.base import whiten
from dsp.separation.periodic import periodic_components
from dsp.separation.settings import SeparationSettings

FAMILY = "separation"


class ComponentParams(SeparationSettings, FrontEndParams):
    pass


def pca(leads: Leads, params: ComponentParams) -> Extraction:
    """Look for the fetus among the principal components."""
    filtered = prepare(leads, params)
    components = whiten(filtered.abdominal, params.max_sources)
    return conclude(filtered, [Channels(components, unmixed=True)], params.detector)


def pica(leads: Leads, params: ComponentParams) -> Extraction:
    """Rank components by the mother's period, then again by the fetal beats that this uncovers."""
    filtered = prepare(leads, params)
    white = whiten(filtered.abdominal, params.max_sources)
    groups = [Channels(periodic_components(white, filtered.maternal), unmixed=True)]
    if first := smoothest(filtered, groups, params.detector):
        groups.insert(0, Channels(periodic_components(white, first.beats), unmixed=True))
    return conclude(filtered, groups, params.detector)


METHODS = (
    Method(
        "pca", FAMILY, "Principal component analysis.", pca, ComponentParams, MIN_TO_UNMIX, reference=BEHAR
    ),
    Method(
        "pica",
        FAMILY,
        "Periodic component analysis.",
        pica,
        ComponentParams,
        MIN_TO_UNMIX,
        reference="Sameni et al. 2008",
    ),
    *(
        Method(
            name,
            FAMILY,
            f"Independent component analysis by {ica.title}.",
            in_series(unmixing(ica)),
            combined(FrontEndParams, ica.settings),
            MIN_TO_UNMIX,
            reference=ica.reference,
        )
        for name, ica in ICA.items()
    ),
)
