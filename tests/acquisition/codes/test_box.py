import time
from contextlib import closing

import pytest

from acquisition.codes.box import FOUND, LOST, TriggerBox
from acquisition.errors import InputError
from tests.acquisition.codes.pseudo_box import PseudoBox

termios = pytest.importorskip("termios", reason="there are no pseudo-terminals here")


@pytest.fixture
def pseudo(tmp_path):
    with PseudoBox(tmp_path / "box") as pseudo:
        yield pseudo


def sending_until(box, code, name):
    """The events up to the first of that name."""
    events, deadline_s = [], time.monotonic() + 30
    while name not in [event.name for event in events]:
        assert time.monotonic() < deadline_s, events
        box.send(code, "alert", time.perf_counter())
        time.sleep(0.02)
        events += box.take_events()
    return events


def test_every_code_is_one_raw_byte_between_zeros_and_is_logged(pseudo):
    codes = [10, 10, 13, 17, 19, 255]  # a terminal would change line ends, and act on XON and XOFF
    with closing(TriggerBox(str(pseudo.path), 115_200, 0.001)) as box:
        for code in codes:
            box.send(code, "alert", time.perf_counter() + 60)
    while len(pseudo.heard) < 2 * len(codes) + 1:
        time.sleep(0.01)
    assert [byte for _, byte in pseudo.heard] == [0, *(byte for code in codes for byte in (code, 0))]
    assert [event.details["byte"] for event in box.take_events()] == codes


def test_a_cedrus_box_is_told_to_hold_its_lines_and_gets_each_code_as_an_xid_command(pseudo):
    expected = b"mp\0\0\0\0" + b"mh\0\0" + b"mh\xfb\0" + b"mh\0\0"
    with closing(TriggerBox(str(pseudo.path), 115_200, 0.001, commands="xid")) as box:
        box.send(251, "alert", time.perf_counter() + 60)
    deadline_s = time.monotonic() + 30
    while len(pseudo.heard) < len(expected) and time.monotonic() < deadline_s:
        time.sleep(0.01)
    assert bytes(byte for _, byte in pseudo.heard) == expected
    assert [event.details["byte"] for event in box.take_events()] == [251]


def test_the_port_is_set_to_the_baud_rate_that_the_box_wants(pseudo):
    with closing(TriggerBox(str(pseudo.path), 9600, 0.001)):
        assert termios.tcgetattr(pseudo.far)[5] == termios.B9600


def test_a_box_that_is_missing_or_taken_or_no_port_is_refused(pseudo, tmp_path):
    (text := tmp_path / "notes.txt").write_text("kept")
    with closing(TriggerBox(str(pseudo.path), 9600, 0.01)):
        for port, reason in ((tmp_path / "COM9", "no trigger box"), (text, "no trigger box"), (pseudo.path, "in use")):
            with pytest.raises(InputError, match=reason):
                TriggerBox(str(port), 9600, 0.01)
    assert text.read_text() == "kept"


def test_an_unplugged_box_is_reported_once_and_found_again(pseudo):
    with closing(TriggerBox(str(pseudo.path), 9600, 0.001)) as box:
        pseudo.unplug()
        events = sending_until(box, 5, LOST)
        pseudo.plug_in()
        events += sending_until(box, 6, FOUND)
        sending_until(box, 7, "code_sent")
    assert [event.name for event in events if event.name != "code_sent"] == [LOST, FOUND]
    assert 5 not in [event.details.get("byte") for event in events]


def test_a_stalled_box_is_reported_and_old_codes_are_not_sent_later(pseudo):
    with closing(TriggerBox(str(pseudo.path), 9600, 0.001)) as box:
        termios.tcflow(pseudo.far, termios.TCOOFF)
        assert [event.name for event in sending_until(box, 5, LOST)] == [LOST]
        box.send(99, "alert", time.perf_counter() - 1)
        termios.tcflow(pseudo.far, termios.TCOON)
        sending_until(box, 6, FOUND)
    assert 99 not in [byte for _, byte in pseudo.heard]
