"""Naming a BrainFlow board, and what its descriptions and packets become. No board is opened here."""

import json
import sys
from unittest.mock import Mock

import numpy as np
import pytest

from acquisition.channels.conversion import convert
from acquisition.channels.kinds import labels_of
from acquisition.errors import InputError
from acquisition.live import network
from acquisition.live.brainflow.address import Board, board_ids, library
from acquisition.live.brainflow.connection import presets_of, remedy_for, shim_of, streaming
from acquisition.live.brainflow.families import FAMILIES, family_of

pytestmark = pytest.mark.slow


def presets(name):
    return presets_of(Board(name, name, {}, (), True))


@pytest.mark.parametrize("name", ["muse_2", "MUSE_2_BOARD", "Muse2", "38", "//muse-2"])
def test_a_board_has_many_spellings_and_typed_parameters(name):
    board = Board.parse(f"brainflow:{name}?mac_address=00:55:DA&timeout=20&config=p50&config=a%26b")
    assert board == Board("muse_2", "muse_2", {"mac_address": "00:55:DA", "timeout": 20}, ("p50", "a&b"), True)
    assert not Board.parse(f"brainflow:{name}?mac_address=any").identified


@pytest.mark.parametrize(
    ("address", "reason"),
    [
        ("cytn", "Did you mean cyton"),
        ("cyton", "needs its serial_port"),
        ("cyton?port=COM3", "no parameter 'port'"),
        ("synthetic?timeout=soon", "whole number"),
        ("muse_2", "serial_number or mac_address"),
        ("-2", "--network lab"),
        ("cyton_wifi", "--network lab"),
        ("synthetic?ip_address=192.0.2.1", "--network lab"),
        ("playback_file?file=none.csv", "needs its master_board"),
        ("playback_file?file=none.csv&master_board=-3", "has no channels"),
        ("playback_file?file=none.csv&master_board=cyton", "cannot be played"),
        (f"playback_file?file={__file__}&master_board=cyton", "must have 24"),
    ],
    ids=range(12),
)
def test_what_cannot_work_is_refused_before_connecting(address, reason):
    with pytest.raises(InputError, match=reason):
        presets_of(Board.parse(f"brainflow:{address}"))


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    library.cache_clear()
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(InputError, match=r"pip install .*\[brainflow\]"):
        Board.parse("brainflow:synthetic")


def test_every_row_of_every_board_is_kept_and_only_its_eeg_is_taken_for_eeg():
    for name, number in board_ids().items():
        for preset in [] if "master_board" in family_of(name).needs else presets(name):
            described = library().BoardShim.get_board_descr(number, preset.number)
            info = convert(preset.info, np.empty((0, len(preset.info.channels)))).info
            assert len(set(info.channels)) == len(info.channels) >= described["num_rows"] - 2, name
            assert len(labels_of(info, "eeg", "reference")) == len(described.get("eeg_channels", ())), name
            assert len(labels_of(info, "gyro")) == len(described.get("gyro_channels", ())), name
            assert len(labels_of(info, "counter")) == family_of(name).counts, name
    assert {family_of(name).names for name in board_ids()} >= {family.names for family in FAMILIES}


def test_an_explores_gyro_comes_in_thousandths_of_a_degree():
    info = presets("explore_8_chan")[1].info
    values = np.full((1, len(info.channels)), 8750.0)
    assert convert(info, values).apply(values)[0, :3].tolist() == [8.75] * 3


@pytest.mark.parametrize("at_once", [1, 7, 500])
def test_the_packet_after_a_muses_dropout_is_drawn_up_to_its_arrival_however_it_is_read(at_once):
    kept = np.delete(np.arange(40), range(20, 30))
    true_s = 1.7e9 + (12 * kept[:, None] + np.arange(12)).ravel() / 256
    rows = np.zeros((8, len(true_s)))
    rows[0], rows[6] = np.repeat(kept, 12), true_s
    rows[6, 240:252] = np.linspace(true_s[239], true_s[251], 13)[1:]
    eeg = presets("muse_2")[0]
    chunks = [eeg.take(rows[:, start : start + at_once]) for start in range(0, len(true_s), at_once)]
    np.testing.assert_allclose(np.concatenate([chunk.times for chunk in chunks]), true_s, rtol=0, atol=1e-6)


def test_a_crown_is_named_by_its_serial_number_since_brainflow_ignores_its_address(monkeypatch):
    monkeypatch.setattr(network, "_network", "lab")
    with pytest.raises(InputError, match=r"by its serial_number, .* mixes all"):
        Board.parse("brainflow:crown?ip_address=192.0.2.7")
    assert Board.parse("brainflow:crown?serial_number=a1b2").identified
    assert Board.parse("brainflow:galea?ip_address=192.0.2.7").identified


@pytest.mark.parametrize(("query", "told"), [("", "fw:auto"), ("&other_info=fw:2", "fw:2")])
def test_a_ganglion_is_asked_for_its_firmware_unless_the_user_names_it(query, told):
    shim = shim_of(Board.parse(f"brainflow:ganglion_native?mac_address=00:11{query}"))
    assert json.loads(shim.input_json)["other_info"] == told


def test_the_rate_that_a_command_sets_is_declared_and_sizes_the_buffer():
    board = Board.parse("brainflow:cyton?serial_port=COM3&config=~4")
    shim = Mock()
    shim.get_board_sampling_rate.side_effect = lambda _: 1000 if shim.config_board.called else 250
    (preset,) = presets_of(board)
    with streaming(shim, board, [preset]):
        assert preset.info.rate_hz == 1000
    shim.start_stream.assert_called_once_with(120_000)


def test_a_command_that_a_board_refuses_is_not_blamed_on_the_operating_system():
    board = Board.parse("brainflow:unicorn?serial_number=UN-1&config=x")
    shim = Mock()
    shim.config_board.side_effect = library().BrainFlowError("unable to config board", 14)
    with pytest.raises(InputError, match="did not take the command 'x'"), streaming(shim, board, presets_of(board)):
        pass
    shim.release_session.assert_called_once()


@pytest.mark.parametrize(
    ("address", "code", "words"),
    [
        ("cyton?serial_port=COM3", "UNABLE_TO_OPEN_PORT_ERROR", "port's name"),
        ("cyton?serial_port=COM3", "SER_PORT_ERROR", "no serial port"),
        ("cyton?serial_port=COM3", "BOARD_NOT_READY_ERROR", "in range"),
        ("muse_2?serial_number=M", "UNABLE_TO_OPEN_PORT_ERROR", "Bluetooth adapter"),
        ("muse_2?serial_number=M", "GENERAL_ERROR", "driver"),
        ("crown?serial_number=C", "BOARD_NOT_READY_ERROR", "firewall"),
    ],
)
def test_an_errors_remedy_fits_how_the_board_is_connected(monkeypatch, address, code, words):
    monkeypatch.setattr(network, "_network", "lab")
    assert words in remedy_for(code, Board.parse(f"brainflow:{address}"))
