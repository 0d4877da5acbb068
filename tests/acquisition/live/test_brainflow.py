"""Naming a BrainFlow board, and what its descriptions and packets become. No board is opened here."""

import sys

import numpy as np
import pytest

from acquisition.channels.conversion import convert
from acquisition.channels.kinds import labels_of
from acquisition.errors import InputError
from acquisition.live.brainflow.address import Board, board_ids, library
from acquisition.live.brainflow.connection import presets_of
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
