"""A chunk's bytes from a request's body: raw or JSON, plain or gzipped, and never more than a chunk holds."""

import gzip
import io
import zlib

import numpy as np
from apiflask import HTTPError
from flask import request
from pydantic import ConfigDict, Field, ValidationError
from werkzeug.exceptions import RequestEntityTooLarge

from api.schemas.common import Input
from dsp.live.encoding import encode
from store.errors import Invalid
from store.streams.chunks import frame_bytes, longest_chunk, too_long
from store.tables.streams import Stream

JSON_BYTES_A_VALUE = 32  # the longest double, with its comma and some indentation
GZIP_OVERHEAD = 1.01, 1024  # of noise, which does not shrink: a factor, and bytes for the header


class JsonChunk(Input):
    model_config = ConfigDict(strict=True, allow_inf_nan=True)

    samples: list[float | None] | list[list[float | None]] = Field(
        description="A list for each channel, or one list with the channels interleaved. Microvolts, "
        "with null for a missing sample, if the stream's encoding is float32; else whole counts.",
        union_mode="left_to_right",
    )


def read_chunk(stream: Stream) -> bytes:
    """The samples in the stream's encoding, however they were sent."""
    if not request.is_json:
        return _body(stream, longest_chunk(stream) * frame_bytes(stream))
    most_values = longest_chunk(stream) * stream.n_channels
    text = _body(stream, most_values * JSON_BYTES_A_VALUE)
    if text.count(b",") > most_values:  # before parsing, which takes many times the text's memory
        raise too_long(stream)
    try:
        values = np.array(JsonChunk.model_validate_json(text).samples, dtype=np.float64)
    except (ValidationError, ValueError):
        raise Invalid(
            'a JSON chunk must be {"samples": [...]} with numbers only: '
            "equally long lists, one for each channel, or one list with the channels interleaved"
        ) from None
    if values.ndim == 1 and len(values) % stream.n_channels == 0:
        values = values.reshape(-1, stream.n_channels).T
    if values.ndim == 1 or len(values) != stream.n_channels:
        raise Invalid(
            f"the stream has {stream.n_channels} channels, so samples must be that many lists or one list "
            f"whose length is a multiple of it, got a length of {len(values)}"
        )
    return encode(values, stream.encoding)


def _body(stream: Stream, limit: int) -> bytes:
    coding = (request.content_encoding or "identity").strip().lower()
    if coding not in ("identity", "gzip", "x-gzip"):
        raise HTTPError(415, f"Content-Encoding must be gzip or absent, got {coding[:40]!r}")
    # Above the limit, so that a body of unstated length that is cut off here is still seen to be too long.
    request.max_content_length = int(limit * GZIP_OVERHEAD[0] + GZIP_OVERHEAD[1])
    try:
        body = request.get_data(cache=False)
    except RequestEntityTooLarge:
        raise too_long(stream) from None
    if coding != "identity" and len(body) < request.max_content_length:
        try:
            body = gzip.GzipFile(fileobj=io.BytesIO(body)).read(limit + 1)
        except (OSError, EOFError, zlib.error):
            raise HTTPError(400, "Content-Encoding says gzip, but the body is not whole gzip data") from None
    if len(body) > limit:
        raise too_long(stream)
    return body
