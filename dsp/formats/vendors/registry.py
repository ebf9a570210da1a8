"""Which vendor's reader takes a file. What none of them recognises goes to the general table reader.

The vendors' modules are imported on first use, so that opening WFDB or EDF does not wait for them.
"""

from collections.abc import Callable, Sequence

from dsp.formats.arrays.variables import Variables, to_table
from dsp.formats.blobs import Blob
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.table.interpret import table_contents
from dsp.formats.text.layout import head_lines
from dsp.formats.text.reader import read_text

TextReader = Callable[[Blob, Hints], Contents]


def vendor_reader(blob: Blob) -> TextReader | None:
    """The reader for a text file, if its first lines are a known vendor's."""
    from dsp.formats.vendors import acqknowledge, labchart, openbci, opensignals, serial_log, shimmer

    # The serial log comes last, since it is known by the look of its rows and not by a header.
    readers: Sequence[tuple[Callable[[Sequence[str]], bool], TextReader]] = (
        (labchart.is_export, labchart.read_export),
        (acqknowledge.is_export, acqknowledge.read_export),
        (opensignals.is_export, opensignals.read_export),
        (shimmer.is_export, shimmer.read_export),
        (openbci.is_card_file, openbci.read_card_file),
        (serial_log.is_log, serial_log.read_log),
    )
    lines = head_lines(blob)[1]
    return next((read for recognises, read in readers if recognises(lines)), None)


def parsing_cost(blob: Blob) -> int:
    """At worst, how many times as long a text file takes to read as a plain table of its size."""
    from dsp.formats.vendors import serial_log

    return serial_log.PARSING_COST if vendor_reader(blob) is serial_log.read_log else 1


def text_contents(blob: Blob, hints: Hints, label: str = "text") -> Contents:
    """`label` names the format if no vendor does."""
    read = vendor_reader(blob)
    return read(blob, hints) if read else read_text(blob, hints, label)


def array_contents(name: str, label: str, variables: Variables, hints: Hints) -> Contents:
    """`label` names the format if no vendor does. A vendor's variable of samples needs no hint."""
    from dsp.formats.vendors import acqknowledge, labchart_mat, opensignals

    readers = (labchart_mat.read_variables, acqknowledge.read_variables, opensignals.read_variables)
    for read in readers if hints.variable in (None, "data") else ():
        if contents := read(name, variables, hints):
            return contents
    return table_contents(to_table(name, label, variables, hints.variable), hints.fs)
