"""Probes for supervisors and load balancers."""

from apiflask import APIBlueprint
from sqlalchemy import select

from api.access import public
from api.context import current_store
from api.schemas.common import Output

blueprint = APIBlueprint("health", __name__, tag="Health")


class Health(Output):
    status: str


@blueprint.get("/healthz")
@public
@blueprint.output(Health)
def alive() -> Health:
    """Whether the process answers"""
    return Health(status="ok")


@blueprint.get("/readyz")
@public
@blueprint.output(Health)
def ready() -> Health:
    """Whether requests can be served"""
    with current_store().read() as session:
        session.execute(select(1))
    return Health(status="ok")
