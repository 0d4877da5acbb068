"""A description says once how files are read, and every way in takes it."""

import inspect
import json

import numpy as np
import pytest
from typer.main import get_command
from typer.testing import CliRunner

import wakelane
from acquisition.errors import InputError
from acquisition.read_options import READ_OPTIONS
from acquisition.readers import read_recordings
from tests.acquisition.readers.builders import eeg, marks, read, said, table, write, write_edf
from wakelane.cli import app

ROWS = np.arange(1000)
VALUES = eeg(1000)
DESCRIPTION = """
version = 1

[[files]]
match = "*_amp.log"
time = "tick"
time_unit = "ms"
scale = 0.5
vehicle = "*_car.txt"

[files.columns]
A1 = { name = "Cz", kind = "eeg" }
A2 = "eeg"
4 = "label"

[[files]]
match = "*_car.txt"
rate = 20
columns.quer = { kind = "deviation", unit = "cm" }

[[files]]
match = "notes.csv"
skip = true
"""


@pytest.fixture
def folder(tmp_path):
    for name in ("p1", "p2"):
        write(tmp_path / f"lab/{name}_amp.log", table("tick,A1,A2,block", ROWS, *(VALUES * 2).T, ROWS // 500))
        write(tmp_path / f"lab/{name}_car.txt", table("quer,v", [50] * 20, [90] * 20))
    write(tmp_path / "lab/notes.csv", table("Cz", VALUES[:, 0]))
    return tmp_path / "lab"


def check(session):
    stream = session.stream()
    assert (stream.info.rate_hz, stream.info.channels, stream.info.kinds) == (1000, ("Cz", "A2"), ("eeg", "eeg"))
    np.testing.assert_allclose(stream.values, VALUES)
    assert marks(session) == [(0, "0", 0.5), (0.5, "1", 0.5)]
    assert session.stream("Vehicle").info.rate_hz == 20 and session.stream("Vehicle").column("deviation")[0] == 8


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def test_a_folder_carries_its_description(folder):
    write(folder.parent / "recordings.toml", DESCRIPTION)
    sessions = read_recordings([folder])
    assert [session.subject for session in sessions] == ["p1", "p2"]
    for session in sessions:
        check(session)
        assert said(session, "recordings.toml")


def test_an_option_goes_before_the_description(folder, tmp_path):
    description = write(tmp_path / "mine.toml", DESCRIPTION)
    check(wakelane.read_session(folder / "p1_amp.log", description=description))
    stream = wakelane.read_session(folder / "p1_amp.log", description=description, scale=1, time_unit="us").stream()
    assert stream.info.rate_hz == 1e6
    np.testing.assert_allclose(stream.values, 2 * VALUES)


def test_an_imported_session_takes_no_description(folder):
    write(folder / "recordings.toml", DESCRIPTION + '[[files]]\nmatch = "*"\nscale = 9\n')
    run("import", folder / "p1_amp.log", "--subject", "A", "--out", folder / "a.xdf")
    check(read(folder / "a.xdf"))


def test_the_channels_of_any_format_can_be_described(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    plain = read(path).stream().values
    write(tmp_path / "recordings.toml", 'version = 1\n[[files]]\nmatch = "*.edf"\ncolumns.Cz = {name="Oz", scale=2}')
    assert read(path).stream().info.channels == ("Oz",)
    np.testing.assert_allclose(read(path).stream().values, 2 * plain, rtol=1e-6)


def test_inspect_writes_a_description_that_reads_as_its_options_did(tmp_path):
    path = write(tmp_path / "a.csv", table("k,left (mV),Pz,state", ROWS / 250, *(VALUES / [1000, 1]).T, ROWS // 500))
    car = write(tmp_path / "car.csv", table("quer,steering", [0.5] * 80, [1] * 80))
    options = "--kind", "k=time,left=eeg,quer=deviation", "--rename", "left=Cz", "--unit", "quer=m", "--vehicle", car
    given = run("inspect", path, "--json", *options, "--vehicle-rate", 20, "--describe", tmp_path / "d.toml")
    described = run("inspect", path, "--json", "--description", tmp_path / "d.toml")
    assert json.loads(described.stdout) | {"table": "its evidence differs"} == json.loads(given.stdout) | {
        "table": "its evidence differs"
    }
    np.testing.assert_allclose(read(path, description=tmp_path / "d.toml").stream().values, VALUES, atol=1e-9)


def test_a_mistyped_file_to_describe_is_called_missing(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        run("inspect", tmp_path / "absent.log", "--describe", tmp_path / "d.toml")
    assert not (tmp_path / "d.toml").exists()


def test_a_start_is_written_for_a_table_that_is_refused(tmp_path):
    path = write(tmp_path / "a.csv", table("left,right", *VALUES.T))
    with pytest.raises(InputError, match="--eeg"):
        run("inspect", path, "--describe", tmp_path / "d.toml")
    corrected = (tmp_path / "d.toml").read_text().replace('"other"', '"eeg"').replace("# rate", "rate")
    assert read(path, description=write(tmp_path / "e.toml", corrected)).stream().info.channels == ("left", "right")


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        ("version = 1", "version = 3", "version 3.*Upgrade"),
        ("version = 1", "", "is no description"),
        ("time_unit", "timeunit", "number 1: .*Did you mean time_unit"),
        ('"ms"', '"days"', "time_unit must be"),
        ('A2 = "eeg"', 'A2 = "eek"', "Did you mean eeg"),
        ('A2 = "eeg"', 'A3 = "eeg"', "A3.*tick, Cz|A3.*tick, A1"),
        ("scale = 0.5", "scale = 0", "size of one count"),
        ("rate = 20", 'rate = "fast"', "number 2: rate fast"),
    ],
)
def test_a_mistake_is_named(folder, old, new, problem):
    write(folder / "recordings.toml", DESCRIPTION.replace(old, new))
    with pytest.raises(InputError, match=problem):
        read(folder / "p1_amp.log")


@pytest.mark.parametrize("name", ["inspect", "import", "export", "train", "replay", "evaluate", "report"])
def test_every_command_that_reads_recordings_takes_every_option_that_a_message_may_name(name):
    flags = {flag for parameter in get_command(app).commands[name].params for flag in parameter.opts}
    assert flags >= {"--labels", *(option.flag for option in READ_OPTIONS.values())}


@pytest.mark.parametrize("function", [wakelane.read_session, wakelane.train, wakelane.evaluate, wakelane.replay])
def test_every_function_that_reads_recordings_takes_every_option_and_no_other(function):
    assert set(inspect.signature(function).parameters) >= set(READ_OPTIONS)
    with pytest.raises(TypeError):
        function("a.csv", rates=250)


def test_a_columns_own_unit_goes_before_the_signals(tmp_path):
    path = write(tmp_path / "a.csv", table("time,Cz,Pz", ROWS / 250, *(VALUES / [1000, 1]).T))
    write(tmp_path / "recordings.toml", 'version = 1\n[[files]]\nmatch = "*"\nunit = "mV"\ncolumns.Pz.unit = "uV"')
    np.testing.assert_allclose(read(path).stream().values, VALUES)


def test_inspect_shows_each_guess_with_its_evidence(tmp_path):
    path = write(tmp_path / "a.csv", table("time,Cz,x", 4 * ROWS, *VALUES.T))
    found = json.loads(run("inspect", path, "--json").stdout)["table"]
    assert (found["time"], found["time_unit"], found["separator"], found["first_line"]) == ("time", "ms", ",", 2)
    assert "250 Hz" in found["evidence"]["time_unit"]
    assert [(column["kind"], column["evidence"]) for column in found["columns"]] == [
        ("time", "its heading"),
        ("eeg", "its heading"),
        ("other", "nothing says what it is"),
    ]
    assert "nothing says what it is" in run("inspect", path).stdout


GUESSED = {
    "no header": table("", ROWS / 250, ROWS % 128, *VALUES.T, 9 * (ROWS == 500)),
    "wall clock": table(
        "time,Cz,unix_ms,note", ROWS / 250, VALUES[:, 0], 1.6e12 + 4 * ROWS + 900 * (ROWS > 400), ROWS // 600
    ),
    "two faces": table("face_id,time,EAR", ROWS % 2, ROWS // 2 / 25, abs(VALUES[:, 0]) / 100),
    "intervals": table("", 800 + VALUES[:, 0].round()),
    "ticks": table("time,eyelid", (ROWS * 1e7 / 60).round(), 100 + VALUES[:, 0]),
    "driving log": table("t,lane offset (m),acc_x,status,gyro_z", ROWS / 20, *VALUES.T, ROWS // 100, VALUES[:, 0]),
}


@pytest.mark.parametrize("name", GUESSED)
def test_reading_by_the_written_description_gives_the_same(tmp_path, name):
    path = write(tmp_path / "a.csv", GUESSED[name])
    run("inspect", path, "--describe", tmp_path / "d.toml")
    guessed, described = read(path), read(path, description=tmp_path / "d.toml")
    assert described.events == guessed.events
    for one, other in zip(guessed.streams, described.streams, strict=True):
        assert one.info == other.info
        np.testing.assert_array_equal(one.times, other.times)
        np.testing.assert_array_equal(one.values, other.values)


def test_a_description_says_how_the_table_was_saved(tmp_path):
    values = np.where(ROWS == 5, -999, VALUES[:, 0])
    text = "time:of:day\n1:2\n" + table("time,Cz", ROWS / 250, values).replace(",", ":")
    keys = 'version = 2\n[[files]]\nmatch = "*"\nseparator = ":"\nskip_lines = 2\nmissing = [-999]'
    stream = read(write(tmp_path / "a.csv", text), description=write(tmp_path / "d.toml", keys)).stream()
    np.testing.assert_array_equal(stream.column("Cz"), np.where(ROWS == 5, np.nan, values))


@pytest.mark.parametrize("flag", ["--write-events", "--events"])
def test_inspect_writes_events_only_to_a_new_file(tmp_path, flag):
    path = write(tmp_path / "a.csv", table("time,Cz,marker", ROWS / 250, VALUES[:, 0], 7 * (ROWS == 250)))
    run("inspect", path, flag, tmp_path / "e.tsv")
    written = (tmp_path / "e.tsv").read_text()
    assert written.splitlines()[1].split("\t")[2] == "7"
    with pytest.raises(InputError, match=r"never overwrites.*give --labels"):
        run("inspect", path, flag, tmp_path / "e.tsv")
    assert (tmp_path / "e.tsv").read_text() == written
