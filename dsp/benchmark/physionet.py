"""Download public data sets from PhysioNet or a mirror of it, checked against their published sums."""

import hashlib
import re
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

import httpx

from dsp.benchmark.parallel import Progress, run_all
from dsp.errors import DspError

PHYSIONET_URL = "https://physionet.org/files"
MANIFEST = "SHA256SUMS.txt"
TIMEOUT_S = 30.0
ATTEMPTS = 3  # in a row without a new byte; each goes on from where the last stopped
_MANIFEST_LINE = re.compile(r"([0-9a-f]{64}) [ *]?(?:\./)?(.+)")
_NAME = r"\w[\w.-]*"  # no slash and no leading dot, so a manifest cannot name a file outside its folder


class FetchError(DspError):
    """A download failed. What had arrived is kept, and the next attempt goes on from there."""


@dataclass(frozen=True)
class DataSet:
    """`remote` is its path under the base URL, and `files` matches the whole path of each wanted file."""

    remote: str
    files: str
    summary: str
    credit: str


_WFDB = rf"{_NAME}\.(hea|dat)"
_EDF_AND_BEATS = rf"{_NAME}\.edf(\.qrs)?"
DATA_SETS = {
    "cinc2013": DataSet(
        "challenge-2013/1.0.0",
        rf"set-[ab]/{_NAME}\.(hea|dat|fqrs)",
        "abdominal minutes; set-a has fetal beats",
        "Silva et al. 2013",
    ),
    "adfecgdb": DataSet("adfecgdb/1.0.0", _EDF_AND_BEATS, "labours with fetal beats", "Jezewski et al. 2012"),
    "nstdb": DataSet("nstdb/1.0.0", r"(em|ma|bw)\.(hea|dat)", "real noise", "Moody et al. 1984"),
    "mitdb": DataSet("mitdb/1.0.0", r"\d+\.(hea|dat|atr)", "adults: no fetus", "Moody and Mark 2001"),
    "nifeadb": DataSet("nifeadb/1.0.0", _WFDB, "fetal arrhythmia", "Behar et al. 2019"),
    "nifecgdb": DataSet("nifecgdb/1.0.0", _EDF_AND_BEATS, "abdominal and chest leads", "PhysioNet"),
    "qtdb": DataSet(
        "qtdb/1.0.0", rf"{_NAME}\.(hea|dat|q1c|q2c)", "adults with wave limits", "Laguna et al. 1997"
    ),
    "ctu-uhb": DataSet("ctu-uhb-ctgdb/1.0.0", _WFDB, "heart-rate traces in labour", "Chudacek et al. 2014"),
}
BENCHMARK_SETS = ("cinc2013", "adfecgdb", "nstdb", "mitdb")


@dataclass(frozen=True)
class Fetched:
    downloaded: int
    already_there: int


def fetch(data_set: DataSet, folder: Path, base_url: str, progress: Progress | None = None) -> Fetched:
    """Bring `folder` up to date. A file gets its name only once its checksum is right."""
    root = f"{base_url.rstrip('/')}/{data_set.remote}"
    # Byte ranges count the bytes as stored, so the server must not compress them on the way.
    headers = {"Accept-Encoding": "identity"}
    try:
        with httpx.Client(timeout=TIMEOUT_S, follow_redirects=True, headers=headers) as client:
            sums = _wanted(client.get(f"{root}/{MANIFEST}").raise_for_status().text, data_set)
            if not sums:
                raise FetchError(f"{root}/{MANIFEST} lists none of the data set's files")
            new = run_all(
                lambda name: _update(client, f"{root}/{quote(name)}", folder / name, sums[name]),
                sorted(sums),
                progress=progress,
            )
    except httpx.HTTPStatusError as error:
        raise FetchError(f"{error.request.url} answered {error.response.status_code}") from error
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise FetchError(f"cannot download from {root}: {error}; run it again to resume") from error
    return Fetched(downloaded=sum(new), already_there=len(new) - sum(new))


def _wanted(manifest: str, data_set: DataSet) -> dict[str, str]:
    lines = (_MANIFEST_LINE.fullmatch(line.strip()) for line in manifest.splitlines())
    return {line[2]: line[1] for line in lines if line and re.fullmatch(data_set.files, line[2])}


def _update(client: httpx.Client, url: str, path: Path, sha256: str) -> bool:
    """Whether the file had to be downloaded."""
    if path.is_file() and _sha256(path) == sha256:
        return False
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    for _ in range(2):  # what an earlier run left may be at fault, so a bad sum gets one fresh start
        _complete(client, url, part)
        if _sha256(part) == sha256:
            part.replace(path)
            return True
        part.unlink()
    raise FetchError(f"{url} does not match its published checksum, so it was not kept")


def _complete(client: httpx.Client, url: str, part: Path) -> None:
    part.touch()
    furthest, failures = part.stat().st_size, 0
    while True:
        try:
            return _append(client, url, part)
        except httpx.TransportError:
            size = part.stat().st_size
            failures = 0 if size > furthest else failures + 1
            furthest = max(furthest, size)
            if failures == ATTEMPTS:
                raise


def _append(client: httpx.Client, url: str, part: Path) -> None:
    have = part.stat().st_size
    with client.stream("GET", url, headers={"Range": f"bytes={have}-"} if have else None) as response:
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # nothing is left to send; the checksum decides
        response.raise_for_status()
        with part.open("ab" if response.status_code == HTTPStatus.PARTIAL_CONTENT else "wb") as file:
            file.writelines(response.iter_bytes())


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
