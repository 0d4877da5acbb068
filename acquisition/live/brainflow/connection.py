"""One session with a board, from connecting to releasing it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.live.brainflow.address import FILES, Board, board_ids, library
from acquisition.live.brainflow.families import PLAYBACK, family_of
from acquisition.live.brainflow.playback import check_file, markers_in
from acquisition.live.brainflow.presets import Preset

_BUFFERED_S = 120
"""BrainFlow keeps this much while the recorder is held up."""

# What BrainFlow's error codes call for. One code can have several causes, by how the board is connected.
_CHECK_PORT = "Check the port's name, that you may use it, and that no other program has it."
_CHECK_BOARD = "Check that it is on, in range, and connected to no other program."
_CHECK_NETWORK = (
    "Check that it is on and sends on this network, that no firewall blocks it, and that no other program has its port."
)
_REMEDIES = {
    "ANOTHER_BOARD_IS_CREATED_ERROR": "Name it once: --eeg records its gyro too.",
    "INVALID_ARGUMENTS_ERROR": "Check its parameters against BrainFlow's list of supported boards.",
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow cannot do this with it on this operating system.",
}
_REMEDIES_ON_A_SERIAL_PORT = {
    "UNABLE_TO_OPEN_PORT_ERROR": _CHECK_PORT,
    "PORT_ALREADY_OPEN_ERROR": _CHECK_PORT,
    "SER_PORT_ERROR": "The port opened, but is no serial port. Check its name.",  # so Python spells SET_PORT_ERROR
    "SET_PORT_ERROR": "The port opened, but is no serial port. Check its name.",
}
_REMEDIES_WITHOUT_A_PORT = {
    "UNABLE_TO_OPEN_PORT_ERROR": "Check that this computer has a Bluetooth adapter, and that it is switched on.",
    "GENERAL_ERROR": f"A driver that BrainFlow needs for it may be missing. If it has worked before: {_CHECK_BOARD}",
}


def presets_of(board: Board) -> list[Preset]:
    """Return the board's presets, beginning with the default one. The playback board has one for each file."""
    board_shim = library().BoardShim
    layout_id = board_ids()[board.layout]
    presets = []
    for number in sorted(board_shim.get_board_presets(layout_id)):
        if board.name == PLAYBACK and FILES[number] not in board.parameters:
            continue
        description = board_shim.get_board_descr(layout_id, number)
        markers = _played_markers(board, number, description) if board.name == PLAYBACK else None
        presets.append(Preset(board.layout, number, description, _source_id(board), markers))
    return presets


def _source_id(board: Board) -> str:
    values = [str(value) for key, value in board.parameters.items() if key not in FILES]
    return " ".join([f"brainflow:{board.name}", *values])


def _played_markers(board: Board, preset: int, description: Mapping[str, Any]) -> Iterator[float] | None:
    """Check a playback file, and return its markers, unless a command makes it start in the middle."""
    path = Path(str(board.parameters[FILES[preset]]))
    check_file(path, board.layout, description["num_rows"])
    if any(command.startswith("set_index") for command in board.commands):
        return None
    return markers_in(path, description["num_rows"], description["marker_channel"])


def shim_of(board: Board) -> Any:
    """Make a `BoardShim`. Keep it for every connection: one that is collected ends the session of any like it."""
    parameters = library().BrainFlowInputParams()
    vars(parameters).update(family_of(board.name).defaults)
    vars(parameters).update(board.parameters)
    return library().BoardShim(board_ids()[board.name], parameters)


@contextmanager
def streaming(shim: Any, board: Board, presets: Sequence[Preset]) -> Iterator[None]:
    """Connect to the board, configure it and start its stream. The presets get the rates that it then has."""
    try:
        shim.prepare_session()
        try:
            _configure(shim, board, presets)
            shim.start_stream(round(_BUFFERED_S * max(preset.info.rate_hz for preset in presets)))
            yield
        finally:
            with suppress(library().BrainFlowError):
                shim.release_session()
    except library().BrainFlowError as error:
        code = _code_of(error)
        port = f" on {board.parameters['serial_port']}" if "serial_port" in board.parameters else ""
        message = f"BrainFlow could not use the board {board.name}{port} ({code}). {remedy_for(code, board)}"
        raise InputError(message) from error


def _configure(shim: Any, board: Board, presets: Sequence[Preset]) -> None:
    for command in board.commands:
        _send_command(shim, board, command)
    if board.layout == board.name:  # a board that passes on a master board's samples has no rate of its own
        for preset in presets:
            preset.set_rate(float(shim.get_board_sampling_rate(preset.number)))


def _send_command(shim: Any, board: Board, command: str) -> None:
    try:
        shim.config_board(command)
    except UnicodeDecodeError:
        pass  # some boards answer a command with bytes that are no text, after they have obeyed it
    except library().BrainFlowError as error:
        raise InputError(
            f"The board {board.name} connected, but did not take the command {command!r} ({_code_of(error)}). "
            "Correct that config, or leave it out: some boards take no commands."
        ) from error


def _code_of(error: Exception) -> str:
    return str(error).partition(":")[0]


def remedy_for(code: str, board: Board) -> str:
    """Return what the user can do about one of BrainFlow's error codes, as a sentence."""
    if code in _REMEDIES:
        return _REMEDIES[code]
    if "serial_port" in board.parameters:
        return _REMEDIES_ON_A_SERIAL_PORT.get(code, _CHECK_BOARD)
    if not family_of(board.name).local:
        return _CHECK_NETWORK
    return _REMEDIES_WITHOUT_A_PORT.get(code, _CHECK_BOARD)
