"""For commands that talk to a running server."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cli.errors import CommandError
from cli.terminal import printable

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:8000"
TIMEOUT_S = 120.0

Url = Annotated[str, typer.Option(envvar="FECG_URL", help="The server's address.")]
Key = Annotated[str, typer.Option(envvar="FECG_KEY", help="An API key. The variable keeps it out of `ps`.")]


def connect(url: str, key: str) -> "httpx.Client":
    from api.client.connection import http_client
    from api.client.errors import ClientError

    try:
        return http_client(url, key)
    except ClientError as error:
        raise CommandError(str(error)) from None


def explain(response: "httpx.Response") -> str:
    """The cause that a refusal names."""
    from api.client.connection import cause_of

    return cause_of(response)


def call(client: "httpx.Client", method: str, path: str, **options: Any) -> Any:
    """The JSON answer, if there is one. A refusal or a dead server ends the command in one line."""
    import httpx

    try:
        response = client.request(method, path, **options)
    except httpx.TransportError as error:
        raise CommandError(f"cannot reach {client.base_url}: {error}") from None
    if not response.is_success:
        raise CommandError(explain(response))
    return response.json() if response.content else None


def print_warnings(answer: dict[str, Any]) -> None:
    """To standard error, which leaves an id on standard output usable by a script."""
    for warning in answer.get("warnings") or ():
        print(f"Warning: {printable(warning)}", file=sys.stderr)
