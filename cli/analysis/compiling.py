"""Telling the user why the first analysis is slow."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

NOTICE = "Compiling the signal processing. This is done once, and takes up to a minute."


class _CompileNotice(event.Listener):
    said = False

    def on_start(self, _: event.Event) -> None:
        if not self.said:
            self.said = True
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def compile_notice() -> Iterator[None]:
    """Print `NOTICE` if numba compiles anything, as opposed to loading it from its cache."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield
