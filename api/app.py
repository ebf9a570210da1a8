"""The application factory."""

import pkgutil
from importlib import import_module
from importlib.metadata import version

from apiflask import APIFlask

from api import routes
from api.access import check_access
from api.audit import register_audit
from api.bodies import LARGEST_BODY_BYTES, SpoolingRequest
from api.context import STORE
from api.cors import register_cors
from api.dashboard import pages
from api.observe import register_observers
from api.openapi import register_openapi
from api.problems import register_problems
from store.service import Store


def create_app(store: Store) -> APIFlask:
    app = APIFlask("api", title="fecg-cloud", version=version("fecg-cloud"), spec_path=None, docs_path=None)
    app.request_class = SpoolingRequest
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY_BYTES
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.extensions[STORE] = store
    register_observers(app)
    register_problems(app)
    register_cors(app)
    app.before_request(check_access)
    register_audit(app)
    register_openapi(app)
    app.register_blueprint(pages.blueprint)
    for module in pkgutil.iter_modules(routes.__path__):
        app.register_blueprint(import_module(f"api.routes.{module.name}").blueprint)
    return app
