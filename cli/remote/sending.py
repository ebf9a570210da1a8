"""Sending one recording's files to a server, so that trying again never makes a second recording."""

import hashlib
import io
import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import httpx
from rich.markup import escape

from cli.errors import CommandError
from cli.remote.client import TIMEOUT_S, explain
from cli.terminal import printable, progress_bar
from dsp.errors import LimitError
from dsp.formats import limits

RETRY_AFTER_S = (1, 2, 4, 8, 16)
LONGEST_WAIT_S = 60
WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
NOT_ABOUT_THE_FILES = (401, 403, 404)  # the next recording would be refused alike
STORING_BYTES_PER_S = 5e6  # the server answers once the files are in storage, which can be slow


class Refused(CommandError):
    """This recording cannot be sent, though others may be."""


class _CountedFile(io.FileIO):
    def __init__(self, path: Path, count: Callable[[int], None]) -> None:
        super().__init__(path)
        self._count = count

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        self._count(len(data))
        return data


def send(client: httpx.Client, paths: Sequence[Path], form: Mapping[str, str], salt: str = "") -> Any:
    """The recording that the server made, or had made from the same files, `form` and `salt` before."""
    try:
        total = sum(path.stat().st_size for path in paths)
        limits.check_size("the recording", total, limits.MAX_UPLOAD_BYTES)
        key = _fingerprint(paths, form, salt)
        for wait_s in (*RETRY_AFTER_S, None):
            try:
                response = _post(client, paths, form, key, total)
            except httpx.UnsupportedProtocol:
                raise CommandError("the server's address must begin with http:// or https://") from None
            except httpx.TransportError as error:
                fault, asked = f"cannot reach {client.base_url}: {error}", ""
            else:
                if response.is_success:
                    return response.json()
                fault, asked = explain(response), response.headers.get("Retry-After", "")
                if response.status_code not in WORTH_RETRYING:
                    raise (CommandError if response.status_code in NOT_ABOUT_THE_FILES else Refused)(fault)
            if wait_s is not None:
                wait_s = min(int(asked), LONGEST_WAIT_S) if asked.isdecimal() else wait_s
                print(f"{printable(fault)}; trying again in {wait_s} s", file=sys.stderr)
                time.sleep(wait_s)
    except LimitError as error:
        raise Refused(str(error)) from None
    except OSError as error:
        raise Refused(f"cannot read {error.filename}: {error.strerror}") from None
    except json.JSONDecodeError:
        raise CommandError(f"{client.base_url} does not answer like a fecg-cloud server") from None
    raise CommandError(f"{fault}. Run the command again later; nothing will be stored twice")


def _fingerprint(paths: Sequence[Path], form: Mapping[str, str], salt: str) -> str:
    files = []
    for path in paths:
        with path.open("rb") as file:
            files.append((_name(path), hashlib.file_digest(file, "sha256").hexdigest()))
    return hashlib.sha256(json.dumps([sorted(files), sorted(form.items()), salt]).encode()).hexdigest()


def _name(path: Path) -> str:
    return path.name.encode(errors="replace").decode()


def _post(
    client: httpx.Client, paths: Sequence[Path], form: Mapping[str, str], key: str, total: int
) -> httpx.Response:
    sent = 0
    with progress_bar(escape(printable(_name(paths[0])))) as show, ExitStack() as opened:

        def count(n_bytes: int) -> None:
            nonlocal sent
            sent += n_bytes
            show(sent, total)

        files = [("file", (_name(path), opened.enter_context(_CountedFile(path, count)))) for path in paths]
        return client.post(
            "/v1/recordings",
            data=form,
            files=files,
            headers={"Idempotency-Key": key},
            timeout=TIMEOUT_S + total / STORING_BYTES_PER_S,
        )
