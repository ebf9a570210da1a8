"""Serving the application with gunicorn."""

from typing import Any

from gunicorn.app.base import BaseApplication

from api.app import create_app
from store.service import Store

DRAIN_S = 25  # within the 30 s that most supervisors allow after SIGTERM


class _Gunicorn(BaseApplication):
    def __init__(self, store: Store, options: dict[str, Any]) -> None:
        self._store, self._options = store, options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        return create_app(self._store)


def serve(store: Store, host: str, port: int, workers: int, threads: int) -> None:
    """Until SIGTERM, which lets requests under way finish."""
    options = {
        "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
        "workers": workers,
        "worker_class": "gthread",  # a slow upload holds a thread, not a process
        "threads": threads,
        "preload_app": True,
        "post_fork": lambda _server, _worker: store.database.after_fork(),
        "graceful_timeout": DRAIN_S,
        "timeout": 120,
        "keepalive": 30,  # longer than the gap between a phone's chunks
        "control_socket_disable": True,
        "loglevel": "warning",
    }
    _Gunicorn(store, options).run()
