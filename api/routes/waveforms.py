"""Raw and extracted waveforms, thinned for plotting."""

from uuid import UUID

from apiflask import APIBlueprint
from pydantic import Field

from api.access import EVERY_ROLE, allow, visible_recording
from api.context import current_store
from api.lookup import readable_analysis
from api.schemas.common import SpanQuery, VersionQuery
from api.schemas.series import WaveformOut, present_trace
from store.recordings.waveforms import EXTRACTED_CHANNELS, extracted_trace, raw_trace

blueprint = APIBlueprint(
    "waveforms", __name__, tag="Results", url_prefix="/v1/recordings/<uuid:recording_id>/waveforms"
)


class RawQuery(SpanQuery):
    max_points: int = Field(4000, ge=2, le=60_000, description="For each channel. Thinning keeps every peak.")


class ExtractedQuery(RawQuery, VersionQuery):
    pass


@blueprint.get("/raw")
@allow(EVERY_ROLE)
@blueprint.input(RawQuery, location="query", arg_name="query")
@blueprint.output(WaveformOut)
def raw(recording_id: UUID, query: RawQuery) -> WaveformOut:
    """The leads as they were recorded"""
    with current_store().read() as session:
        recording = visible_recording(session, recording_id)
    trace = raw_trace(current_store(), recording, query.span).thin(query.max_points)
    return present_trace(trace, [channel["name"] for channel in recording.channels])


@blueprint.get("/extracted")
@allow(EVERY_ROLE)
@blueprint.input(ExtractedQuery, location="query", arg_name="query")
@blueprint.output(WaveformOut)
def extracted(recording_id: UUID, query: ExtractedQuery) -> WaveformOut:
    """The extracted fetal ECG and the maternal estimate"""
    with current_store().read() as session:
        _, analysis = readable_analysis(session, recording_id, query.analysis_id)
    trace = extracted_trace(current_store(), analysis, query.span).thin(query.max_points)
    return present_trace(trace, EXTRACTED_CHANNELS)
