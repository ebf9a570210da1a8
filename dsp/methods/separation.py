"""Source separation on the leads as they are: class II of Behar et al. 2013."""

from dsp.methods.base import Extraction, Leads, Method
from dsp.methods.params import FrontEndParams, combined
from dsp.methods.stages import (
    BEHAR,
    FEWEST_TO_UNMIX,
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
    scene = prepare(leads, params)
    components = whiten(scene.abdominal, params.max_sources)
    return conclude(scene, [Channels(components, unmixed=True)], params.detector)


def pica(leads: Leads, params: ComponentParams) -> Extraction:
    """Rank components by the mother's period, then again by the fetal beats that this uncovers."""
    scene = prepare(leads, params)
    white = whiten(scene.abdominal, params.max_sources)
    groups = [Channels(periodic_components(white, scene.maternal), unmixed=True)]
    if first := smoothest(scene, groups, params.detector):
        groups.insert(0, Channels(periodic_components(white, first.beats), unmixed=True))
    return conclude(scene, groups, params.detector)


METHODS = (
    Method(
        "pca", FAMILY, "Principal component analysis.", pca, ComponentParams, FEWEST_TO_UNMIX, reference=BEHAR
    ),
    Method(
        "pica",
        FAMILY,
        "Periodic component analysis.",
        pica,
        ComponentParams,
        FEWEST_TO_UNMIX,
        reference="Sameni et al. 2008",
    ),
    *(
        Method(
            name,
            FAMILY,
            f"Independent component analysis by {ica.title}.",
            in_series(unmixing(ica)),
            combined(FrontEndParams, ica.settings),
            FEWEST_TO_UNMIX,
            reference=ica.reference,
        )
        for name, ica in ICA.items()
    ),
)
