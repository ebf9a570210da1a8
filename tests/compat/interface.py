"""Print, as JSON, the interface of the checkout in the current folder.

It is run on a release and on today's code, so it uses only what every release has.
"""

import inspect
import json
import pkgutil
import sys
import tempfile
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

PACKAGES = ("api", "cli", "dsp", "migrations", "store", "training", "workers")
NOT_IMPORTABLE = ("__main__", "migrations.env")  # importing these runs them


def modules():
    for package in PACKAGES:
        yield import_module(package)
        for found in pkgutil.walk_packages([package], f"{package}."):
            if not found.name.endswith(NOT_IMPORTABLE):
                yield import_module(found.name)


def parameters(thing):
    """[name, may be positional, is required] for each, or None for what has no signature."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        [p.name, p.kind is not p.KEYWORD_ONLY, p.default is p.empty]
        for p in found
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def members(thing):
    if not inspect.isclass(thing):
        return {}
    names = {*vars(thing), *getattr(thing, "model_fields", ()), *getattr(thing, "__members__", ())}
    names |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
    return {name: parameters(vars(thing).get(name)) for name in names if not name.startswith("_")}


def python_names():
    defined, exported = [], {}
    for module in modules():
        for name, thing in vars(module).items():
            if callable(thing) and name[0] != "_" and getattr(thing, "__module__", None) == module.__name__:
                defined.append(f"{module.__name__}:{name}")
        for name in getattr(module, "__all__", ()):
            thing = getattr(module, name)
            exported[f"{module.__name__}:{name}"] = {"": parameters(thing), **members(thing)}
    return {"defined": defined, "exported": exported}


def flags(command, path="fecg"):
    yield path
    for param in command.params:
        yield from (f"{path} {option}" for option in param.opts + param.secondary_opts if option[0] == "-")
    for name, child in getattr(command, "commands", {}).items():
        yield from flags(child, f"{path} {name}")


def routes(app):
    """Each route, and by the OpenAPI document each of its parameters and each field of its bodies."""
    for rule in app.url_map.iter_rules():
        yield from (f"{method} {rule}" for method in rule.methods)
    spec = app.test_client().get("/openapi.json").json

    def walk(node, where, seen=()):
        if isinstance(node, list):
            for item in node:
                yield from walk(item, where, seen)
        elif isinstance(node, dict):
            if (name := node.get("$ref", "").rpartition("/")[2]) and name not in seen:
                yield from walk(spec["components"]["schemas"].get(name), where, (*seen, name))
            for field, schema in node.get("properties", {}).items():
                yield f"{where}.{field}"
                yield from walk(schema, f"{where}.{field}", seen)
            yield from (f"{where}={value}" for value in node.get("enum", ()))
            yield from (f"{where}.{field} is required" for field in node.get("required") or () if field != "")
            yield from walk([node.get(key) for key in ("items", "anyOf", "allOf", "schema")], where, seen)

    for path, operations in spec["paths"].items():
        for method, operation in operations.items():
            at = f"{method.upper()} {path}"
            yield from (f"{at} ?{given['name']}" for given in operation.get("parameters", ()))
            yield from walk(list(operation.get("requestBody", {}).get("content", {}).values()), f"{at} body")
            answers = [answer for code, answer in operation["responses"].items() if code.startswith("2")]
            yield from walk([c for a in answers for c in a.get("content", {}).values()], f"{at} answer")


def describe():
    import typer

    from api.app import create_app
    from cli.main import build_app
    from store.service import Store
    from store.settings import Settings

    with tempfile.TemporaryDirectory() as folder:
        app = create_app(Store(Settings(data_dir=Path(folder))))
        return python_names() | {
            "routes": sorted(set(routes(app))),
            "flags": list(flags(typer.main.get_command(build_app()))),
            "settings": list(Settings.model_fields),
        }


if __name__ == "__main__":
    sys.path.insert(0, "")
    Path(sys.argv[1]).write_text(json.dumps(describe()))
