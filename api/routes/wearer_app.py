"""The wearer's app at /app/. Its files are public; all that it shows comes from the API, with her key."""

import hashlib
import json
from functools import cache
from pathlib import Path

from apiflask import APIBlueprint
from flask import Response, send_from_directory

from api.access import public

STATIC = Path(__file__).parents[1] / "static"
FOLDER = STATIC / "app"
SERVICE_WORKER = "service-worker.js"
SHARED_WITH_THE_DASHBOARD = ("dashboard/lib/dom.js", "dashboard/logo.svg")

blueprint = APIBlueprint("wearer_app", __name__, url_prefix="/app", enable_openapi=False)


@blueprint.get("/")
@public
def page() -> Response:
    return send_from_directory(FOLDER, "index.html")


@blueprint.get(f"/{SERVICE_WORKER}")
@public
def service_worker() -> Response:
    return Response(_service_worker_source(), mimetype="text/javascript")


@cache
def _service_worker_source() -> str:
    """Headed by the files to keep for use offline, and their hash, so that any change to one is an update."""
    own = [path for path in sorted(FOLDER.rglob("*.*")) if path.name != SERVICE_WORKER]
    paths = own + [STATIC / name for name in SHARED_WITH_THE_DASHBOARD]
    version = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:16]
    urls = ["/app/", *(f"/static/{path.relative_to(STATIC).as_posix()}" for path in paths)]
    heading = f"const VERSION = {json.dumps(version)};\nconst FILES = {json.dumps(urls)};\n"
    return heading + (FOLDER / SERVICE_WORKER).read_text(encoding="utf-8")
