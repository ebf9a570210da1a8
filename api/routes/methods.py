"""The extraction methods, and which is the default."""

from functools import cache

from apiflask import APIBlueprint
from pydantic import Field

from api.access import ADMINS, EVERY_ROLE, allow
from api.context import current_store
from api.schemas.common import Input, JsonObject, Line, Output
from dsp.methods.registry import METHODS, get_method
from dsp.pipeline import algorithm_version
from store.options import DEFAULT_METHOD, set_option
from store.recordings.analyses import default_method

blueprint = APIBlueprint("methods", __name__, tag="Methods", url_prefix="/v1")


class MethodOut(Output):
    name: str
    family: str
    summary: str
    reference: str | None
    min_leads: int
    needs_chest: bool
    algorithm_version: int
    params_schema: JsonObject = Field(description="JSON Schema of the parameters, with their defaults.")


class MethodList(Output):
    default: str
    items: list[MethodOut]


class DefaultMethod(Input):
    method: Line | None = Field(description="Null returns to the server's setting.")


@cache
def _described() -> list[MethodOut]:
    return [
        MethodOut.model_validate(
            {
                **vars(method),
                "algorithm_version": algorithm_version(name),
                "params_schema": method.params.model_json_schema(),
            }
        )
        for name, method in METHODS.items()
    ]


@blueprint.get("/methods")
@allow(EVERY_ROLE, audited=False)
@blueprint.output(MethodList)
def index() -> MethodList:
    """List the methods and their parameters"""
    with current_store().read() as session:
        return MethodList(default=default_method(session, current_store().settings), items=_described())


@blueprint.put("/default-method")
@allow(ADMINS)
@blueprint.input(DefaultMethod, arg_name="body")
@blueprint.output(DefaultMethod)
def choose_default(body: DefaultMethod) -> DefaultMethod:
    """Choose the method for requests and patients that name none"""
    with current_store().write() as session:
        set_option(session, DEFAULT_METHOD, get_method(body.method).name if body.method else None)
        return DefaultMethod(method=default_method(session, current_store().settings))
