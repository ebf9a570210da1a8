"""What a file is, by its first bytes."""

import re
from enum import Enum

from dsp.formats.arrays.matlab import is_level_4
from dsp.formats.blobs import Blob
from dsp.formats.edf import is_edf
from dsp.formats.encoding import is_text, text_of
from dsp.formats.vendors.ninfea import is_ninfea
from dsp.formats.wfdb.header import is_header

SNIFF_BYTES = 2**14


class Kind(Enum):
    """A value completes "the file is ..."."""

    WFDB_HEADER = "a WFDB header"
    EDF = "EDF"
    TEXT = "text"
    XLSX = "an xlsx workbook"
    NPY = "a numpy array"
    NPZ = "a numpy archive"
    MAT = "a MATLAB file"
    HDF5 = "an HDF5 file"
    NINFEA = "a NInFEA recording"
    ZIP = "a zip"
    TAR = "a tar archive"
    GZIP = "gzip"
    BZIP2 = "bzip2"
    XZ = "xz"
    OFFICE = "an office document other than xlsx; save the sheet as xlsx or CSV"
    OTHER_ARCHIVE = "a 7z or RAR archive; pack it as a zip"
    PICTURE = "a PDF or a picture, which holds no samples"
    MARKUP = "a web page, XML or JSON, which cannot be read as a recording"
    PICKLE = "a Python pickle, which is never loaded; save the array with numpy.save"
    EMPTY = "empty"
    BINARY = "in no format that is recognised"


_SIGNATURES = {
    Kind.ZIP: rb"PK(\x03\x04|\x05\x06)",
    Kind.GZIP: rb"\x1f\x8b\x08[\x00-\x1f]",
    Kind.BZIP2: rb"BZh[1-9]1AY&SY",
    Kind.XZ: rb"\xfd7zXZ\x00",
    Kind.TAR: rb".{257}ustar",
    Kind.NPY: rb"\x93NUMPY",
    Kind.HDF5: rb"(.{512})?\x89HDF\r\n\x1a\n",
    Kind.MAT: rb"[ -~]{4}.{120}(\x00\x01IM|\x01\x00MI)",
    Kind.OFFICE: rb"\xd0\xcf\x11\xe0\xa1\xb1",
    Kind.OTHER_ARCHIVE: rb"7z\xbc\xaf|Rar!\x1a",
    Kind.PICTURE: rb"%PDF-|\x89PNG|\xff\xd8\xff.{3}(JFIF|Exif)",
    Kind.PICKLE: rb"\x80[\x04\x05]\x95.{4}\0\0\0\0|\x80[\x02\x03]cnumpy",
}


def kind_of(blob: Blob) -> Kind:
    if not (head := blob.read(0, SNIFF_BYTES)):
        return Kind.EMPTY
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    if is_edf(head):
        return Kind.EDF
    if is_level_4(head):
        return Kind.MAT
    if is_ninfea(head):
        return Kind.NINFEA
    if not is_text(head):
        return Kind.BINARY
    text = text_of(head)
    if is_header(text):
        return Kind.WFDB_HEADER
    return Kind.MARKUP if re.match(r"\s*(<[?!a-zA-Z]|\[?\s*\{\s*\")", text) else Kind.TEXT
