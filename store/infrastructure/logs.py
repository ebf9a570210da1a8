"""One JSON object a line on stderr. Log ids and counts, never keys, references or file names."""

import io
import logging
import re
import sys
import traceback
from contextlib import suppress
from typing import TextIO, cast

import structlog
from structlog.typing import EventDict, ExcInfo, Processor

# What libraries put in their messages. A query or a path can hold a pairing or sign-in code.
_SECRET = re.compile(
    r"(?<=[\w/][?#])\S+"  # a URL's query or fragment
    r"|(?<=://)[^/\s]*(?=@)"  # its user and password
    r"|fecg_[\w-]{32,}"  # a key
    r"|(?<=Invalid request from ).*|(?<=Error handling request ).*"  # gunicorn quoting a request
)


def _without_messages(exc_info: ExcInfo) -> str:
    """Where each exception was raised, and its type. Its message may quote a row or a file's name."""
    chain: list[BaseException] = []
    error: BaseException | None = exc_info[1]
    while error is not None and error not in chain:
        chain.append(error)
        error = error.__cause__ or error.__context__
    return "\nwhich led to\n".join(
        "".join(traceback.format_tb(each.__traceback__))
        + f"{type(each).__module__}.{type(each).__qualname__}"
        for each in reversed(chain)
    )


def redacted(text: str) -> str:
    return _SECRET.sub("[redacted]", text)


def _redact(_logger: object, _level: str, line: EventDict) -> EventDict:
    for name in line.keys() & {"event", "reason"}:
        line[name] = redacted(str(line[name]))
    return line


class _Stderr(io.TextIOBase):
    """A log that cannot be written, as on a full disk, must not fail the work that it describes."""

    def write(self, text: str) -> int:
        with suppress(OSError, ValueError):
            sys.stderr.write(text)
        return len(text)


def configure_logging(level: str) -> None:
    shared: list[Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.ExceptionRenderer(_without_messages),
        _redact,
    ]
    render = structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[*shared, render],
        wrapper_class=structlog.make_filtering_bound_logger(level.lower()),
        logger_factory=structlog.WriteLoggerFactory(cast(TextIO, _Stderr())),
    )
    handler = logging.StreamHandler(_Stderr())
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(foreign_pre_chain=shared, processor=render))
    # Libraries are chatty below WARNING, and at DEBUG some of them print credentials.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
