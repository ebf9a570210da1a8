"""Letting a request wait for a live result without keeping others from being served.

A process has more threads than it lets work at once. A request that waits gives up its turn, and holds no
database connection. When all the spare threads are taken, a request is answered without waiting.
"""

import threading
from collections.abc import Callable
from typing import Any

from flask import current_app, request

from api.context import current_store

_TURNS = "fecg.turns"

Wsgi = Callable[[dict[str, Any], Any], Any]


def taking_turns(app: Wsgi, threads: int) -> Wsgi:
    """The application, with at most `threads` requests at work."""
    turns = threading.Semaphore(threads)

    def serve(environ: dict[str, Any], start_response: Any) -> Any:
        with turns:
            environ[_TURNS] = turns
            return app(environ, start_response)

    return serve


def wait_aside(wait: Callable[[], None]) -> None:
    """Call `wait` if a spare thread is free."""
    extensions = current_app.extensions
    spare = extensions.get(__name__) or extensions.setdefault(
        __name__, threading.Semaphore(current_store().settings.stream_waiters)
    )
    if not spare.acquire(blocking=False):
        return
    turns = request.environ.get(_TURNS) or threading.Semaphore(0)
    turns.release()
    try:
        wait()
    finally:
        spare.release()
        turns.acquire()
