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
    status: Literal["ok", "degraded"] = Field(description="Degraded: uploads are accepted, but results wait.")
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

    503 without the database or the object store. Without the broker it is 200, since nothing is refused.
    """
    services = check_services(current_store())
    if not (services.database and services.objects):
        raise Unavailable(f"the {'object store' if services.database else 'database'} is unavailable")
    return Readiness(status="ok" if services.broker else "degraded", services=services)
