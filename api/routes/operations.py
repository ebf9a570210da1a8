"""How the service is doing, for the dashboard and for Prometheus."""

from datetime import datetime

from apiflask import APIBlueprint
from flask import Response
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from api.access import ADMINS, allow
from api.context import current_store
from api.downloads import file_answers
from api.metrics import exposition
from api.schemas.common import Output
from store.monitoring.operations import ErasureBacklog, Overview, QueueState, Services, Storage, overview

blueprint = APIBlueprint("operations", __name__, tag="Operations")


class ProcessOut(Output):
    name: str
    role: str
    version: str
    started_at: datetime
    seen_at: datetime


class OperationsOut(Output):
    queues: list[QueueState]
    processes: list[ProcessOut]
    services: Services
    open_streams: int
    storage: Storage
    erasures: ErasureBacklog


@blueprint.get("/v1/operations")
@allow(ADMINS, audited=False, monitoring=True)
@blueprint.output(OperationsOut)
def show() -> Overview:
    """Queues, processes, services, storage and erasures

    The figures cover every process on every machine.
    """
    return overview(current_store())


@blueprint.get("/metrics")
@allow(ADMINS, audited=False, monitoring=True)
@blueprint.doc(responses=file_answers("text/plain"))
def metrics() -> Response:
    """Prometheus metrics

    Any API process answers for the whole service, so scrape one address.
    """
    return Response(exposition(current_store()), content_type=CONTENT_TYPE_PLAIN_0_0_4)
