"""Which of the files at hand a header means. Only the last part of a name that it gives is looked at."""

from collections.abc import Iterable
from pathlib import PurePosixPath

from dsp.formats.blobs import Blob, clean_name
from dsp.formats.wfdb.header import Header

NO_FILE = "~"


def base_name(name: str) -> str:
    return PurePosixPath(clean_name(name)).name


class FileIndex:
    """Files by name, whatever their case. A file in the header's own folder is preferred."""

    def __init__(self, blobs: Iterable[Blob]) -> None:
        self._by_name: dict[str, list[Blob]] = {}
        for blob in blobs:
            self._by_name.setdefault(blob.path.name, []).append(blob)

    def signal_file(self, header: Header, name: str) -> Blob | None:
        wanted = PurePosixPath(base_name(name))
        renamed_alike = header.blob.path.stem + wanted.suffix
        # A header saved as "a01 (1).hea" belongs with "a01 (1).dat", even beside an "a01.dat".
        if wanted.stem == header.record and (found := self._find(header, renamed_alike)):
            return found
        if found := self._find(header, wanted.name):
            return found
        return self._find(header, renamed_alike) if len(signal_files(header)) == 1 else None

    def segment_header(self, header: Header, name: str) -> Blob | None:
        return self._find(header, f"{base_name(name)}.hea")

    def needed_by(self, header: Header) -> list[Blob]:
        """Those of a header's signal files and segment headers that are at hand."""
        found = [self.signal_file(header, name) for name in signal_files(header)]
        found += [self.segment_header(header, name) for name, _ in header.segments]
        return [blob for blob in found if blob]

    def _find(self, header: Header, name: str) -> Blob | None:
        found = [blob for blob in self._by_name.get(name.lower(), ()) if blob is not header.blob]
        return min(found, key=lambda blob: blob.path.parent != header.blob.path.parent, default=None)


def signal_files(header: Header) -> list[str]:
    stored = (signal.file for signal in header.signals if signal.format != 0 and signal.file != NO_FILE)
    return list(dict.fromkeys(stored))
