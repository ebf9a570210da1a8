"""A board that BrainFlow drives, such as OpenBCI's Cyton."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from typing import Any

from cli.amplifiers.source import Amplifier, SampleBlock, import_extra
from cli.errors import CommandError

# Their package number counts every sample, from 0 to 255. On other boards it means other things.
COUNTING_BOARDS = ("CYTON_BOARD", "SYNTHETIC_BOARD")
# Their rate and rows are those of their `master_board`.
RELAYING_BOARDS = ("PLAYBACK_FILE_BOARD", "STREAMING_BOARD")


def load_brainflow() -> Any:
    brainflow = import_extra("brainflow")
    if sys.version_info < (3, 12):
        # BrainFlow looks for its library among the files of a module, where Python 3.11 wants a package.
        # Its fallback, `pkg_resources`, is gone from setuptools.
        brainflow.board_shim.files = lambda _module: resources.files(brainflow)
    return brainflow


def find_board(name: str) -> Any:
    """BrainFlow's id for "cyton", "CYTON_BOARD" or "0"."""
    boards = load_brainflow().BoardIds
    wanted = name.upper().replace("-", "_").removesuffix("_BOARD")
    for board in boards:
        if wanted == board.name.removesuffix("_BOARD") or name == str(board.value):
            return board
    known = sorted(board.name.removesuffix("_BOARD").lower() for board in boards if board.name != "NO_BOARD")
    raise CommandError(f"BrainFlow has no board {name!r}; it has {', '.join(known)}")


def _input_params(options: Mapping[str, str]) -> Any:
    params = load_brainflow().BrainFlowInputParams()
    for name, text in options.items():
        if name not in vars(params):
            raise CommandError(f"--board-option must be one of {', '.join(vars(params))}, got {name!r}")
        is_number = isinstance(getattr(params, name), int)
        if name == "master_board":
            params.master_board = find_board(text).value
        elif is_number and not text.isdecimal():
            raise CommandError(f"--board-option {name} must be a whole number, got {text!r}")
        else:
            setattr(params, name, int(text) if is_number else text)
    return params


@contextmanager
def open_board(name: str, options: Mapping[str, str], commands: Sequence[str]) -> Iterator[Amplifier]:
    """`options` are BrainFlow's input parameters. `commands` are sent to the board before it starts."""
    brainflow = load_brainflow()
    brainflow.BoardShim.set_log_level(brainflow.LogLevels.LEVEL_ERROR.value)
    board, params = find_board(name), _input_params(options)
    if board.name in RELAYING_BOARDS and "master_board" not in options:
        raise CommandError(f"--board {name} needs --board-option master_board=NAME: the board that it relays")
    origin = brainflow.BoardIds(params.master_board) if board.name in RELAYING_BOARDS else board
    try:
        rows = brainflow.BoardShim.get_board_descr(origin.value)
        leads = rows.get("ecg_channels") or rows.get("exg_channels") or rows.get("eeg_channels")
        if not leads:
            raise CommandError(f"the board {origin.name} has no channel that could record an ECG")
        shim = brainflow.BoardShim(board.value, params)

        def read() -> SampleBlock:
            data = shim.get_board_data()
            counters = data[rows["package_num_channel"]] if origin.name in COUNTING_BOARDS else None
            return SampleBlock(data[leads], data[rows["timestamp_channel"]], counters)

        shim.prepare_session()
        try:
            for command in commands:
                shim.config_board(command)
            shim.start_stream()
            names = [f"channel {k}" for k in range(1, len(leads) + 1)]
            simulated = origin.name == "SYNTHETIC_BOARD"
            yield Amplifier(rows["sampling_rate"], names, ["uV"] * len(leads), read, simulated)
        finally:
            with suppress(brainflow.BrainFlowError):
                shim.release_session()
    except brainflow.BrainFlowError as error:
        raise CommandError(f"the board {name} failed ({error}); check it and --board-option") from None
