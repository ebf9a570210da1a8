"""The OpenAPI document, completed with what holds for every route, and its offline page."""

import re
from typing import Any

from apiflask import APIBlueprint, APIFlask
from flask import Response, current_app, jsonify, render_template

from api.access import public, rule_of
from api.problems import MEDIA_TYPE, Problem

DESCRIPTION = (
    "Fetal heart rate, beats, ST/QT and signal quality from abdominal ECG. "
    "**This is not a certified medical device.** Times are seconds from a recording's first sample, "
    "and null means that a value cannot be trusted."
)

blueprint = APIBlueprint("docs", __name__, enable_openapi=False)


@blueprint.get("/openapi.json")
@public
def document() -> Response:
    return jsonify(current_app.spec)  # type: ignore[attr-defined]


@blueprint.get("/docs")
@public
def page() -> str:
    return render_template("api_docs.html")


def _complete(app: APIFlask, spec: Any) -> Any:
    spec["tags"] = list({tag["name"]: tag for tag in spec["tags"]}.values())  # blueprints share tags
    components = spec.setdefault("components", {})
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    components["schemas"]["Problem"] = Problem.model_json_schema()
    failure = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
    for route in app.url_map.iter_rules():
        path = re.sub(r"<(?:[^:>]+:)?([^>]+)>", r"{\1}", route.rule)
        for method in route.methods or ():
            if (operation := spec["paths"].get(path, {}).get(method.lower())) is None:
                continue
            operation["operationId"] = route.endpoint.replace(".", "_")
            operation["responses"]["4XX"] = {"description": "Refused; `detail` names the cause.", **failure}
            operation["responses"].setdefault(
                "503", {"description": "Try again after `Retry-After`.", **failure}
            )
            for parameter in operation.get("parameters", ()):
                if f"<uuid:{parameter['name']}>" in route.rule:
                    parameter["schema"] = {"type": "string", "format": "uuid"}
                elif re.search(rf"<int[^:>]*:{parameter['name']}>", route.rule):
                    parameter["schema"] = {"type": "integer", "minimum": 0}
            rule = rule_of(route.endpoint)
            if rule is not None and not rule.public:
                operation["security"] = [{"key": []}]
                roles = f"Roles: {', '.join(rule.roles)}."
                operation["description"] = f"{operation.get('description', '')}\n\n{roles}".strip()
    return spec


def register_openapi(app: APIFlask) -> None:
    app.config.update(
        DESCRIPTION=DESCRIPTION,
        AUTO_SERVERS=False,
        AUTO_404_RESPONSE=False,
        AUTO_VALIDATION_ERROR_RESPONSE=False,
    )
    app.spec_processor(lambda spec: _complete(app, spec))
    app.register_blueprint(blueprint)
