"""Reading a server's paged list."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from cli.remote.client import call

if TYPE_CHECKING:
    import httpx

LARGEST_PAGE = 500

Limit = Annotated[int, typer.Option(min=1, help="Show the newest so many.")]


def newest(client: "httpx.Client", path: str, limit: int, **filters: Any) -> list[dict[str, Any]]:
    """A filter that is None is left out."""
    query = {name: str(value) for name, value in filters.items() if value is not None}
    items: list[dict[str, Any]] = []
    while len(items) < limit:
        page = call(client, "GET", path, params=query | {"limit": min(limit - len(items), LARGEST_PAGE)})
        items += page["items"]
        if page["next_cursor"] is None:
            break
        query["cursor"] = page["next_cursor"]
    return items
