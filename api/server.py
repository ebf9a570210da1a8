"""Serving the application with gunicorn."""

import gc
import logging
import resource
from contextlib import suppress
from typing import Any

from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger
from gunicorn.http.body import ChunkedReader, LengthReader

from api.app import create_app
from api.waiting import taking_turns
from store.monitoring.heartbeat import Heartbeat
from store.service import Store

DRAIN_S = 25  # within the 30 s that most supervisors allow after SIGTERM
MAX_CONNECTIONS = 1000  # in each process, besides those that wait for a live result
MAX_DISCARDED_BYTES = 60_000  # gunicorn skips under 64 KiB of an unread body, and otherwise hangs up


class _JsonLogger(Logger):
    def setup(self, cfg: Any) -> None:
        self.loglevel = logging.WARNING
        self.error_log.propagate = True  # to the root logger, which `store.infrastructure.logs` has set up


class _Gunicorn(BaseApplication):
    def __init__(self, store: Store, threads: int, options: dict[str, Any]) -> None:
        self._store, self._threads, self._options = store, threads, options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        app = create_app(self._store)
        gc.freeze()  # or each full collection would walk all of numba and scipy
        return taking_turns(app, self._threads)


def _announce_closing(_worker: Any, request: Any) -> None:
    """Have an answer say `Connection: close` if it leaves much of the body unread, as a 401 or 413 does.

    gunicorn would say `keep-alive` and then hang up, which breaks the next request on that connection.
    """
    client_closes, reader = request.should_close, request.body.reader

    def should_close() -> bool:
        if isinstance(reader, LengthReader) and reader.length > MAX_DISCARDED_BYTES:
            return True
        return (isinstance(reader, ChunkedReader) and reader.parser is not None) or client_closes()

    if isinstance(reader, ChunkedReader) or getattr(reader, "length", 0) > MAX_DISCARDED_BYTES:
        request.should_close = should_close


def _allow_open_files(count: int) -> None:
    """Many systems start a process with room for only 256 or 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard))


def serve(store: Store, host: str, port: int, workers: int, threads: int) -> None:
    """Until SIGTERM, which lets requests under way finish."""
    heartbeat, waiters = Heartbeat(store, "api"), store.settings.stream_waiters
    _allow_open_files(2 * (MAX_CONNECTIONS + waiters))  # each may hold a file, or a connection to Redis
    options = {
        "bind": f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
        "workers": workers,
        "worker_class": "gthread",  # a slow upload holds a thread, not a process
        "threads": threads + waiters,  # no more than `threads` work at once
        "worker_connections": MAX_CONNECTIONS + waiters,
        "preload_app": True,
        "pre_request": _announce_closing,
        "post_fork": lambda _server, _worker: heartbeat.start(),
        "worker_exit": lambda _server, _worker: heartbeat.stop(),
        "forwarded_allow_ips": "",  # FECG_TRUSTED_PROXIES alone decides whose headers are believed
        "logger_class": _JsonLogger,
        "graceful_timeout": DRAIN_S,
        "timeout": 120,
        "keepalive": 30,  # longer than the gap between a phone's chunks
        "control_socket_disable": True,
    }
    store.close()
    _Gunicorn(store, threads, options).run()
