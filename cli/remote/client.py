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
LOOPBACK = ("127.0.0.1", "localhost", "::1")

Url = Annotated[str, typer.Option(envvar="FECG_URL", help="The server's address.")]
Key = Annotated[str, typer.Option(envvar="FECG_KEY", help="An API key. The variable keeps it out of `ps`.")]


def connect(url: str, key: str) -> "httpx.Client":
    import httpx

    if not (key.isascii() and key.isprintable()):
        raise CommandError("the key holds characters that no key has; copy it again")
    try:
        headers = {"Authorization": f"Bearer {key.strip()}"}
        # HTTP_PROXY would otherwise be handed the key, and could not reach this machine's loopback anyway.
        remote = httpx.URL(url).host not in LOOPBACK
        return httpx.Client(base_url=url, headers=headers, timeout=TIMEOUT_S, trust_env=remote)
    except httpx.InvalidURL as error:
        raise CommandError(f"{url!r} is not a URL: {error}") from None


def explain(response: "httpx.Response") -> str:
    """The cause that a refusal names."""
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"the server answered {response.status_code} {response.reason_phrase}"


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
