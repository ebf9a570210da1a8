"""How request bodies are bounded and spooled."""

import tempfile
from typing import IO, Any

from flask import Request

from dsp.formats import limits

LARGEST_BODY_BYTES = 1 << 20  # routes that take signals raise this for themselves


class SpoolingRequest(Request):
    """Uploaded files go straight to named temporary files, which vanish with the request."""

    max_form_parts = limits.MAX_FILES + 64  # the files, and the other fields

    def _get_file_stream(self, *args: Any, **kwargs: Any) -> IO[bytes]:
        return tempfile.NamedTemporaryFile(prefix="fecg-upload-")
