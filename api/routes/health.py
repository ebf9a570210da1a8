"""Probes for supervisors and load balancers."""

from typing import Literal

from apiflask import APIBlueprint
from pydantic import Field

from api.access import public
from api.context import current_store
from api.schemas.common import Output
from store.errors import Unavailable
from store.monitoring.operations import Services, check_services

blueprint = APIBlueprint("health", __name__, tag="Health")


class Health(Output):
    status: Literal["ok"]


class Readiness(Output):
    status: Literal["ok", "degraded"] = Field(
        description="Degraded: without the broker results wait; without scratch space files are refused."
    )
    services: Services


@blueprint.get("/healthz")
@public
@blueprint.output(Health)
def alive() -> Health:
    """Whether the process answers"""
    return Health(status="ok")


@blueprint.get("/readyz")
@public
@blueprint.output(Readiness)
def ready() -> Readiness:
    """Whether requests can be served

    503 if the database or the object store is down, full or read-only. Without the broker or scratch
    space it is 200, since phones' chunks are still accepted.
    """
    services = check_services(current_store())
    if not (services.database and services.objects):
        failing = "object store" if services.database else "database"
        raise Unavailable(f"the {failing} is unavailable: it is down, full or read-only")
    return Readiness(status="ok" if services.broker and services.scratch else "degraded", services=services)
