"""How large a recording may be. Each limit is checked before the work that it guards."""

from dsp.errors import LimitError

GIB = 2**30
MAX_UPLOAD_BYTES = 8 * GIB  # 24 h of four leads at 1000 Hz is 0.7 GB as WFDB and about 5 GB as text
MAX_UNPACKED_BYTES = 8 * GIB  # the same recording may arrive zipped
MAX_PACKING_RATIO = 200  # real signals shrink 2 to 20 times; applies to what unpacks to over 1 GiB
MAX_DURATION_S = 25 * 3600  # a day's recording is rarely stopped on the minute
MAX_CHANNELS = 256  # counts every column, also those that are not leads
MAX_VALUES = 2**32  # channels x samples; 24 h of 32 leads at 1000 Hz is 2.8e9
MAX_SPOOLED_BYTES = 16 * GIB  # temporary disk space for samples that had to be decoded in advance
MAX_FILES = 4096  # a day in one-minute WFDB segments is 2880 files
MAX_FS_HZ = 100_000.0  # above any ECG recorder, so a faster rate is a damaged header
MAX_GAPS = 500_000  # a lost packet five times a second, all day
MAX_REFERENCE_BYTES = 16 * 2**20  # a day of beats as text is 3 MB


def size_text(n_bytes: float) -> str:
    """A byte count for a message."""
    for unit, size in (("GiB", GIB), ("MiB", 2**20), ("KiB", 2**10)):
        if n_bytes >= size:
            return f"{n_bytes / size:.4g} {unit}"
    return f"{n_bytes:.0f} bytes"


def check_size(what: str, n_bytes: int, limit: int) -> None:
    if n_bytes > limit:
        raise LimitError(f"{what} is {size_text(n_bytes)}; the limit is {size_text(limit)}")


def check_unpacked(name: str, packed_bytes: int, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise LimitError(f"{name} unpacks to more than the limit of {size_text(MAX_UNPACKED_BYTES)}")
    if unpacked_bytes > max(GIB, MAX_PACKING_RATIO * packed_bytes):
        raise LimitError(
            f"{name} unpacks to over 1 GiB and over {MAX_PACKING_RATIO} times its size, which is the limit; "
            "no recording shrinks that much"
        )


def check_files(n_files: int) -> None:
    if n_files > MAX_FILES:
        raise LimitError(f"there are {n_files} files; the limit for one recording is {MAX_FILES}")


def check_gaps(n_gaps: int) -> None:
    if n_gaps > MAX_GAPS:
        raise LimitError(f"the recording has more gaps than the limit of {MAX_GAPS}")


def check_channels(name: str, n_channels: int) -> None:
    if n_channels > MAX_CHANNELS:
        raise LimitError(f"{name} has {n_channels} channels; the limit is {MAX_CHANNELS}")


def check_extent(name: str, n_channels: int, duration_s: float, fs: float) -> None:
    if fs > MAX_FS_HZ:
        raise LimitError(
            f"{name} is sampled at {fs:g} Hz; the limit is {MAX_FS_HZ:g} Hz. "
            "If that rate is wrong, give the hint fs"
        )
    if duration_s > MAX_DURATION_S:
        raise LimitError(
            f"{name} lasts {duration_s / 3600:.4g} h at {fs:g} Hz; the limit is {MAX_DURATION_S // 3600} h. "
            "Split it or, if that rate is wrong, give the hint fs"
        )
    check_values(name, n_channels * duration_s * fs)


def check_values(name: str, values: float) -> None:
    if values > MAX_VALUES:
        raise LimitError(f"{name} holds {values:.3g} values; the limit is {MAX_VALUES:.3g}")
