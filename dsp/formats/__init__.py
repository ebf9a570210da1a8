"""Files in, recordings out. Formats are recognised by content, and samples stay on disk until asked for."""

from dsp.formats import limits
from dsp.formats.hints import Hints
from dsp.formats.reading import Upload, opens_quickly, read, read_beats, read_paths, read_upload

__all__ = ["Hints", "Upload", "limits", "opens_quickly", "read", "read_beats", "read_paths", "read_upload"]
