"""Beats, rates, contractions and signal quality, by time range."""

from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field

from api.access import EVERY_ROLE, allow
from api.context import current_store
from api.lookup import readable_analysis
from api.schemas.common import RangeQuery
from api.schemas.series import (
    BeatsOut,
    QualityOut,
    RateOut,
    UterineOut,
    present_beats,
    present_quality,
    present_rate,
    present_uterine,
)
from store.results.series import load_beats, load_quality, load_rate
from store.results.uterine import load_uterine

blueprint = APIBlueprint("series", __name__, tag="Results", url_prefix="/v1/recordings/<uuid:recording_id>")


class QualityQuery(RangeQuery):
    leads: bool = Field(True, description="Whether to give each lead's figures too.")


@blueprint.get("/beats")
@allow(EVERY_ROLE)
@blueprint.input(RangeQuery, location="query", arg_name="query")
@blueprint.output(BeatsOut)
def beats(recording_id: UUID, query: RangeQuery) -> BeatsOut:
    """Fetal and maternal beats

    Every beat found is listed, doubtful ones too. For a heart rate use /fhr, which leaves those out.
    """
    with current_store().read() as session:
        _, analysis = readable_analysis(session, recording_id, query.analysis_id)
        return present_beats(*load_beats(session, analysis.id, query.span))


@blueprint.get("/fhr")
@allow(EVERY_ROLE)
@blueprint.input(RangeQuery, location="query", arg_name="query")
@blueprint.output(RateOut)
def fetal_rate(recording_id: UUID, query: RangeQuery) -> RateOut:
    """Fetal heart rate"""
    return _rate(recording_id, query, maternal=False)


@blueprint.get("/mhr")
@allow(EVERY_ROLE)
@blueprint.input(RangeQuery, location="query", arg_name="query")
@blueprint.output(RateOut)
def maternal_rate(recording_id: UUID, query: RangeQuery) -> RateOut:
    """Maternal heart rate"""
    return _rate(recording_id, query, maternal=True)


@blueprint.get("/contractions")
@allow(EVERY_ROLE)
@blueprint.input(RangeQuery, location="query", arg_name="query")
@blueprint.output(UterineOut)
def contractions(recording_id: UUID, query: RangeQuery) -> UterineOut:
    """The contraction trace and each contraction

    From a contraction channel, or else from the uterus's electrical activity, which is not pressure.
    """
    with current_store().read() as session:
        _, analysis = readable_analysis(session, recording_id, query.analysis_id)
        return present_uterine(load_uterine(session, analysis, query.span))


@blueprint.get("/quality")
@allow(EVERY_ROLE)
@blueprint.input(QualityQuery, location="query", arg_name="query")
@blueprint.output(QualityOut)
def quality(recording_id: UUID, query: QualityQuery) -> QualityOut:
    """Signal quality, with flags and advice for the wearer"""
    with current_store().read() as session:
        _, analysis = readable_analysis(session, recording_id, query.analysis_id)
        windows = load_quality(session, analysis.id, query.span, leads=query.leads)
    return QualityOut(windows=[present_quality(window) for window in windows])


def _rate(recording_id: UUID, query: RangeQuery, *, maternal: bool) -> RateOut:
    with current_store().read() as session:
        _, analysis = readable_analysis(session, recording_id, query.analysis_id)
        return present_rate(*load_rate(session, analysis.id, query.span, maternal=maternal))
