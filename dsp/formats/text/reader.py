"""A text file as a table. It is parsed once, into a temporary file of numbers."""

import io
from collections.abc import Iterable, Iterator

import numpy as np

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob, Spool
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.table.columns import Matrix, Table
from dsp.formats.table.interpret import table_contents
from dsp.formats.text.layout import Layout, find_layout
from dsp.formats.text.rows import RowParser
from dsp.formats.text.wide import is_wide, read_wide

BLOCK_CHARS = 2**18  # small, since one malformed cell sends a whole block to the slow parser
MAX_LINE_CHARS = 2**16
TRIAL_BYTES = 2**23  # a longer file is tried on this much first, so that refusing it is quick
TRIAL_SLACK = 1.5  # later lines may be longer than the first
LINES_COMPARED = 50


def read_text(blob: Blob, hints: Hints, label: str = "text") -> Contents:
    if is_wide(blob):
        return table_contents(read_wide(blob, hints.decimal, label), hints.fs)
    layout = find_layout(blob, hints.decimal)
    if blob.size > 4 * TRIAL_BYTES:
        start = Blob(blob.name, blob.home, TRIAL_BYTES, blob.start)
        trial = table_contents(read_table(start, layout, label), hints.fs)
        if not (fs := hints.fs or trial.frame_hz):
            return trial  # which is refused for want of a rate
        duration_s = trial.n_frames * blob.size / TRIAL_BYTES / fs
        if duration_s > TRIAL_SLACK * limits.MAX_DURATION_S:
            limits.check_extent(blob.name, len(trial.channels), duration_s, fs)
    return table_contents(read_table(blob, layout, label), hints.fs)


def read_table(blob: Blob, layout: Layout, label: str = "text") -> Table:
    return parse_table(
        blob.name, label, layout, text_blocks(blob, layout.encoding, layout.skip_lines), Spool()
    )


def parse_table(name: str, label: str, layout: Layout, texts: Iterable[str], spool: Spool) -> Table:
    """Parse stretches of whole lines, and append their numbers to `spool`."""
    parser = RowParser(name, layout)
    start = spool.size
    notes = list(layout.assumptions)
    before: list[str] = []
    for text in filter(None, texts):
        whole, _, last = text.rpartition("\n")
        before = (before + whole.rsplit("\n", LINES_COMPARED))[-LINES_COMPARED:]
        if last and parser.is_cut(last, before):
            notes.append("The last line is cut short and was left out.")
            text = whole
        spool.append(parser.parse(text).tobytes())
    preamble = layout.preamble
    return Table(
        name,
        label,
        layout.headings,
        Matrix(spool.blob(name, start), 0, np.dtype(float), parser.n_rows, len(layout.headings)),
        parser.n_rows,
        preamble.fs,
        preamble.is_openbci,
        preamble.openbci_leads,
        (*notes, *parser.assumptions()),
    )


def text_blocks(blob: Blob, encoding: str, skip_lines: int = 0) -> Iterator[str]:
    """Whole lines; only the last block can lack its line end."""
    with io.TextIOWrapper(blob.open(), encoding, errors="replace") as file:
        for _ in range(skip_lines):
            file.readline()
        while text := file.read(BLOCK_CHARS):
            rest = file.readline(MAX_LINE_CHARS)
            text = (text + rest).replace("\0", "")  # a logger that loses power leaves a tail of zeros
            if len(rest) == MAX_LINE_CHARS and rest.strip("\0"):
                raise ReadError(
                    f"{blob.name} has a line of over {MAX_LINE_CHARS} characters among shorter ones"
                )
            yield text
