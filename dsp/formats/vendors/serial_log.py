"""What a terminal saves of a microcontroller's output, rewritten as a plain table.

A line may start with the terminal's time stamp (`10:00:00.033 -> `), and its values may have labels
(`ch1:9.1,ch2:1.7`) or brackets. Labelled values may also take a line each. A log of bare numbers is
already a table, and is left to the general reader.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from dsp.errors import ReadError
from dsp.formats import limits
from dsp.formats.blobs import Blob, Spool
from dsp.formats.contents import Contents
from dsp.formats.hints import Hints
from dsp.formats.text import cells
from dsp.formats.text.layout import head_lines
from dsp.formats.text.preamble import stated_rate
from dsp.formats.text.reader import read_text, text_blocks
from dsp.formats.text.rows import MAX_DAMAGED_SHARE, WORDS_ALLOWED
from dsp.formats.units import is_unit

SAMPLE_LINES = 400
PARSING_COST = 8  # times that of a plain table, where each line must be parsed alone
MIN_ROWS = 20
MAX_LINE_CHARS = 4000
MIN_LABEL_SHARE = 0.5  # of the commonest label's count; a rarer one, such as "BPM", is a message

_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[ T]"
_CLOCK = rf"(?:{_DATE})?" + r"[0-9]{1,2}:[0-9]{2}:[0-9]{2}(?:[.,:][0-9]{1,9})?(?: ?[AP]M)?Z?"
_TICKS = r"[0-9]++(?:\.[0-9]++)?"
_STAMP = re.compile(
    rf"\[ *(?P<bracketed>{_CLOCK}|{_TICKS})\](?: ?(?:-?>|:)\s*+| ?(?=[^\s,;]))"
    rf"|\[(?P<tabulated>{_CLOCK})\][\s,;|]++"
    rf"|(?P<pointed>{_CLOCK}|{_TICKS})\s*+(?:-?>|→|:(?= ))\s*+"
    rf"|(?P<plain>{_CLOCK})[\s,;|]++|(?P<counted>{_TICKS})(?:[\t ;|]++|, ?(?=[\"\[]))"
)
_WRAPPED = re.compile(
    r"b'(.*?)(?:\\[rn])*'|\"?\[(.*)\]\"?|<(.*)>|\((.*, .*)\)|\$([-0-9].*?);|\"([-0-9.]+[ ;][-0-9. ;]+)\""
)
_VALUE = re.compile(
    r"[\s,;|>]*+(?:(?P<label>[^\W\d][\w .()\[\]#+/-]{0,30}+)[:=]\s*+)?"
    r"(?P<number>[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?|(?i:nan|inf|ovf)\b|!)"
    r"(?: ?(?P<unit>[mµμu]?V|ms|us|mmHg|bpm)\b(?! ?[:=]))?(?=[\s,;|]|$)"
)
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")
_NUMBER = re.compile(r"(?<![\w.])-?[0-9]++\.?[0-9]*+(?![:=])")
_TERMINAL_STAMPS = ("bracketed", "pointed")  # no table has these
_TAG = re.compile(r"^[$#]?(?!(?i:nan|inf|ovf)\b)([^\W\d]\w*)[\s,;]+(?=[-0-9][^:=]*$)")  # "ECG,521"
_STATE_WORD = re.compile(r"(?<=[0-9])[,;\t] ?(?!(?i:nan|inf|ovf|[mµμu]?v)$)[^\W\d]+$")  # "521,OK"

_Key = tuple[str, int]  # the last label so far on the line, and how many values have followed it


def _parts(line: str) -> tuple[re.Match[str] | None, str, bool]:
    """A line's stamp, what follows it, and whether that stood in brackets."""
    line = line[:MAX_LINE_CHARS].strip(cells.PADDING)
    if "\x1b" in line:
        line = _COLOUR_CODE.sub("", line)
    if line.startswith('"'):  # saved again by a spreadsheet
        line = line.replace('"', "")
    stamp = _STAMP.match(line)
    rest = line[stamp.end() :] if stamp else line
    if stamp and stamp.lastgroup in _TERMINAL_STAMPS and not rest.isdigit():
        rest = _STATE_WORD.sub("", _TAG.sub(r"\1:", rest))
    elif ":" in rest and not rest[-1].isdigit():
        rest = _STATE_WORD.sub("", rest)
    wrapped = _WRAPPED.fullmatch(rest)
    return stamp, wrapped[wrapped.lastindex or 0] if wrapped else rest, bool(wrapped)


def _values(text: str) -> dict[_Key, str]:
    """Empty unless `text` holds only values."""
    values: dict[_Key, str] = {}
    label, count, position = "", 0, 0
    while match := _VALUE.match(text, position):
        if match["label"]:
            label, count = match["label"].strip() + (f" ({match['unit']})" if match["unit"] else ""), 0
        while (label, count) in values:
            count += 1
        values[label, count] = match["number"]
        position = match.end()
    return {} if text[position:].strip(" \t,;|") else values


def _sample(lines: Sequence[str]) -> list[str]:
    """From the second half of the head, past any start-up messages."""
    filled = [
        line
        for line in lines[len(lines) // 2 : -1]
        if line.strip() and not cells.is_lead_off(_parts(line)[1])
    ]
    return filled[:SAMPLE_LINES] or list(lines[:SAMPLE_LINES])


def is_log(lines: Sequence[str]) -> bool:
    sample = [_parts(line) for line in _sample(lines)]
    rows = [(stamp, text, wrapped, values) for stamp, text, wrapped in sample if (values := _values(text))]
    if len(rows) < MIN_ROWS or max(len(text) for _, text, _, _ in rows) > MAX_LINE_CHARS / 2:
        return False  # a few remarks such as "Age: 31", or a whole lead on each line
    marked = sum(
        wrapped or any(label for label, _ in values) or bool(stamp and stamp.lastgroup in _TERMINAL_STAMPS)
        for stamp, _, wrapped, values in rows
    )
    # After a stamp and a space or a tab, commas that cannot be decimal or thousands marks separate values.
    listed = [
        text for stamp, text, _, _ in rows if stamp and re.fullmatch(r"[^\s;|,]+(, ?[^\s;|,]+)+,?", text)
    ]
    return 2 * marked > len(sample) or (2 * len(listed) > len(sample) and cells.commas_separate(listed))


def read_log(blob: Blob, hints: Hints) -> Contents:
    encoding, lines = head_lines(blob)
    table = _Transcriber(lines, decimal_comma=hints.decimal == "comma")
    limits.check_channels(blob.name, len(table.keys))
    if not table.keys:
        raise ReadError(f"{blob.name} holds no samples")
    spool = Spool()
    spool.append(table.header.encode())
    for text in text_blocks(blob, encoding):
        spool.append(table.transcribe(text).encode())
        if table.n_damaged > MAX_DAMAGED_SHARE * table.n_rows + WORDS_ALLOWED:
            raise ReadError(
                f"{blob.name} is damaged, or is not one log: {table.n_damaged} lines differ from the rest"
            )
    spool.append(table.end_row(is_last=True).encode())
    contents = read_text(spool.blob(blob.name), hints.model_copy(update={"decimal": "point"}), "serial log")
    return replace(contents, assumptions=(*table.assumptions(), *contents.assumptions))


class _Transcriber:
    """Turns a log's lines into tab-separated rows."""

    def __init__(self, lines: Sequence[str], decimal_comma: bool) -> None:
        self._decimal_comma = decimal_comma
        sample = [self._parse(line) for line in _sample(lines)]
        rows = [values for _, _, values in sample if values]
        counts = Counter(key for values in rows for key in values)
        common = max(counts.values(), default=0) * MIN_LABEL_SHARE
        in_order = dict.fromkeys(key for line in lines[:SAMPLE_LINES] for key in self._parse(line)[2])
        whole_line = max(rows, key=lambda values: sum(counts[key] > common for key in values), default={})
        keys = [key for key in {**in_order, **counts} if counts[key] > common]
        self._line_per_row = all(key in whole_line for key in keys)
        self.keys = [key for key in whole_line if key in keys] if self._line_per_row else keys
        self._columns = {key: k for k, key in enumerate(self.keys)}
        self._has_stamps = 2 * sum(bool(stamp) for stamp, _, _ in sample) > len(sample)
        self.header = self._header(lines)
        self._usual_line = next(filter(None, map(self._pattern, _sample(lines))), None)
        self._row: dict[int, str] = {}
        self._stamp = ""
        self.n_rows = self.n_damaged = self._n_messages = self._n_lead_off = 0

    def _parse(self, line: str) -> tuple[str, str, dict[_Key, str]]:
        stamp, text, _ = _parts(line)
        written = stamp[stamp.lastgroup or 0] if stamp else ""
        return written, text, _values(re.sub(r"(?<=\d),(?=\d)", ".", text) if self._decimal_comma else text)

    def _pattern(self, line: str) -> re.Pattern[str] | None:
        """What matches lines like this whole row and captures their cells, much faster than parsing."""
        stamp, _, values = self._parse(line)
        before, found, after = line.partition(stamp) if stamp else ("", "", line)
        is_plain = list(values) == self.keys and bool(found) == self._has_stamps
        if not is_plain or _NUMBER.findall(after) != list(values.values()):
            return None
        head = f"{re.escape(before)}({_CLOCK if ':' in stamp else _TICKS})" if stamp else ""
        return re.compile(head + r"(-?[0-9]+\.?[0-9]*)".join(map(re.escape, _NUMBER.split(after))))

    def _header(self, lines: Sequence[str]) -> str:
        """The labels or, failing those, a line of names printed at the start; above them any stated rate."""
        texts = [_parts(line)[1] for line in lines[:30]]
        numbered = {label for label, count in self.keys if count}
        names = [
            f"{label} {count + 1}" if label and label in numbered else label for label, count in self.keys
        ]
        for text in texts if not any(names) else ():
            words = re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", text) else " +", text)
            is_header = len(words) > 1 and all(re.fullmatch(r"[^\W\d][\w ()\[\]-]{0,20}", w) for w in words)
            words = words[1:] if self._has_stamps and len(words) == len(names) + 1 else words
            if is_header and len(words) == len(names) and not any(map(is_unit, words)):
                names = words
        fs = stated_rate(
            "\n".join(text for text in texts if not any(key in self._columns for key in _values(text)))
        )
        header = "\t".join(["time"] * self._has_stamps + names)
        return (f"# fs = {fs} Hz\n" if fs else "") + (f"{header}\n" if header.strip() else "")

    def transcribe(self, text: str) -> str:
        rows: list[str] = []
        for line in text.split("\n"):
            if self._usual_line and (usual := self._usual_line.fullmatch(line)):
                rows += self.end_row(), "\t".join(usual.groups()) + "\n"
                self.n_rows += 1
                continue
            stamp, rest, values = self._parse(line)
            known = {self._columns[key]: value for key, value in values.items() if key in self._columns}
            is_lead_off = cells.is_lead_off(rest)
            is_partial = self._line_per_row and (len(known) < len(self.keys) or ("", len(known)) in values)
            is_garbled = is_partial and not values and self._was_a_row(rest)
            if not is_lead_off and (
                not (known or is_garbled) or (is_partial and not self.n_rows and not self._row)
            ):
                self._n_messages += bool(rest)
                continue
            if is_lead_off or self._line_per_row or (self._row and min(known) <= max(self._row)):
                rows.append(self.end_row())
            self._stamp = self._stamp if self._row else stamp
            self._n_lead_off += is_lead_off
            self.n_damaged += is_partial and not is_lead_off
            # Without labels, nothing shows which value a damaged line lacks.
            is_lost = is_lead_off or is_garbled or (is_partial and not self.keys[-1][0])
            self._row |= dict.fromkeys(range(len(self.keys)), "nan") if is_lost else known
        return "".join(rows)

    def _was_a_row(self, text: str) -> bool:
        """Whether a line that cannot be read took a sample's place, rather than being a message."""
        label = self.keys[0][0].partition(" (")[0]
        return (
            text.startswith((f"{label}:", f"{label}="))
            if label
            else bool(re.match(r"-?[0-9]+\b(?! \w)", text))
        )

    def end_row(self, is_last: bool = False) -> str:
        row, self._row = self._row, {}
        if not row or (is_last and len(row) < len(self.keys)):
            return ""
        self.n_rows += 1
        values = [row.get(k, "nan").replace("ovf", "nan") for k in range(len(self.keys))]
        return "\t".join([self._stamp or "nan"] * self._has_stamps + values) + "\n"

    def assumptions(self) -> list[str]:
        counts = (
            (self._n_lead_off, "line(s) say that a lead is off, and count as missing samples"),
            (self.n_damaged, "line(s) are damaged; what they lack counts as missing"),
            (self._n_messages, "line(s) without samples were skipped"),
        )
        return [f"{count} {what}." for count, what in counts if count]
