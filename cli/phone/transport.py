"""One kept-alive HTTP connection, for a load test that shares its processor with the server."""

import http.client
from typing import Any

import httpx
from pydantic_core import from_json

from cli.remote.client import TIMEOUT_S


class _Answer(httpx.Response):
    def json(self, **_: Any) -> Any:
        return from_json(self.content)  # reads a live answer's thousands of numbers in half the time


class PlainTransport(httpx.BaseTransport):
    """Costs about half of what httpx's own transport does. Plain HTTP, no proxy, one thread."""

    def __init__(self, url: httpx.URL) -> None:
        self._connection = http.client.HTTPConnection(url.host, url.port, timeout=TIMEOUT_S)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        # A server may close an idle connection at any time, which is no failure.
        tries = 1 if self._connection.sock is None else 2
        while True:
            try:
                return self._exchange(request)
            except (OSError, http.client.HTTPException) as error:
                self.close()
                tries -= 1
                if not (tries and isinstance(error, ConnectionError)):
                    raise httpx.NetworkError(str(error), request=request) from error

    def close(self) -> None:
        self._connection.close()

    def _exchange(self, request: httpx.Request) -> httpx.Response:
        path = request.url.raw_path.decode()
        self._connection.request(request.method, path, request.read() or None, dict(request.headers))
        answer = self._connection.getresponse()
        return _Answer(answer.status, headers=answer.getheaders(), content=answer.read())
