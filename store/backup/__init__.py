"""A backup is a plain folder that any backend can write and any later release can restore.

manifest.json           written last, so a folder without it is incomplete
tables/NAME.jsonl.gz    a line of column names, then a line for each row
objects.jsonl.gz        each object's key and SHA-256
objects/KEY
"""

import gzip
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from store.errors import CorruptObject, Invalid

MANIFEST = "manifest.json"
OBJECT_LIST = "objects.jsonl.gz"


class Listing(BaseModel):
    """One file of JSON lines."""

    lines: int
    sha256: str


class Manifest(BaseModel):
    format: Literal[1] = 1
    release: str
    revision: str
    created_at: datetime
    tables: dict[str, Listing]
    objects: Listing

    @property
    def contents(self) -> str:
        rows = sum(listing.lines - 1 for listing in self.tables.values())
        return f"{rows:,} rows and {self.objects.lines:,} objects"

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        try:
            return cls.model_validate_json((folder / MANIFEST).read_bytes())
        except FileNotFoundError:
            raise Invalid(f"{folder} has no {MANIFEST}: it is not a backup, or was never finished") from None
        except ValidationError:
            raise Invalid(f"{folder / MANIFEST} is damaged, or comes from a later release") from None

    def write(self, folder: Path) -> None:
        os.sync()  # the files that it lists reach the disk first
        (folder / MANIFEST).write_text(self.model_dump_json(indent=1) + "\n")
        os.sync()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_intact(path: Path, sha256: str) -> None:
    if not path.is_file() or file_sha256(path) != sha256:
        raise CorruptObject(f"the backup is damaged: {path} is missing or fails its checksum")


def write_lines(path: Path, values: Iterable[Any]) -> Listing:
    path.parent.mkdir(exist_ok=True)
    lines = 0
    with gzip.open(path, "wt", encoding="ascii", compresslevel=3) as file:
        for value in values:
            file.write(json.dumps(value, separators=(",", ":")) + "\n")
            lines += 1
    return Listing(lines=lines, sha256=file_sha256(path))


def read_lines(path: Path, listing: Listing) -> Iterator[Any]:
    require_intact(path, listing.sha256)
    with gzip.open(path, "rt", encoding="ascii") as file:
        yield from map(json.loads, file)
