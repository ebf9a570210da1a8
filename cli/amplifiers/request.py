"""What `fecg stream` was asked to record."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from cli.amplifiers.board import open_board
from cli.amplifiers.lsl import open_outlet
from cli.amplifiers.source import Amplifier
from cli.errors import CommandError
from cli.terminal import parse_pairs
from dsp.formats import Hints


@dataclass(frozen=True)
class AmplifierRequest:
    """Either `board` or `lsl` names the amplifier. Without `duration_s` it records until it is stopped."""

    board: str | None
    board_options: Sequence[str]
    board_commands: Sequence[str]
    lsl: str | None
    hints: Hints
    n_leads: int | None
    chunk_s: float
    duration_s: float | None

    def open(self) -> AbstractContextManager[Amplifier]:
        if not self.board:
            return open_outlet(str(self.lsl))
        if malformed := [option for option in self.board_options if not option.find("=") > 0]:
            raise CommandError(f"--board-option must be NAME=VALUE, got {malformed[0]!r}")
        return open_board(self.board, parse_pairs(self.board_options), self.board_commands)
