import json
import shutil

import edfio
import numpy as np
import pytest
import pyxdf

import wakelane
from acquisition.errors import InputError
from acquisition.readers import ReadOptions
from acquisition.streams import CODE_SENT, Event
from acquisition.xdf.session_writer import SessionWriter
from acquisition.xdf.writer import XdfWriter
from experiments.events.lane_trials import find_trials
from experiments.exchange.amplifier_files import join_files
from experiments.protocol.protocol_file import load_protocol
from experiments.session.replay import verify_session
from experiments.session.setup import set_up
from experiments.session.simulation import simulate
from experiments.study.study import open_study
from tests import support
from tests.acquisition.codes.amplifier import record, sent_codes

pytestmark = pytest.mark.slow

SECONDS, RATE_HZ = 240, 250
SENT = sent_codes(SECONDS)
LABELS = ("Cz", "Pz", "Sine", "Cosine")


@pytest.fixture(scope="module")
def session(tmp_path_factory, day_two):
    """With nobody at the wheel there is no EEG. The codes are those that a box would have been given."""
    path = tmp_path_factory.mktemp("session") / "drive.xdf"
    wakelane.train(day_two, detector="lane-only").save(model := path.with_name("lane.json"))
    simulate(set_up(load_protocol("lane-keeping"), "A", 1, path, minutes=SECONDS / 60, models=[model]))
    with path.open("ab") as file:
        writer = SessionWriter(XdfWriter(file, first_number=20))
        for time_s, code in zip(SENT.times.tolist(), SENT.values.tolist(), strict=True):
            writer.add_event(Event(time_s, CODE_SENT, details={"byte": code}))
        writer.finish()
    return path


def signals(recorded):
    """Two channels of noise, and two that tell each sample's true time."""
    phase = 2 * np.pi * recorded.true_s
    return np.vstack([np.random.default_rng(0).normal(0, 10, (2, len(phase))), 90 * np.sin(phase), 90 * np.cos(phase)])


def errors_in_samples(joined):
    eeg = joined.stream("EEG")
    placed = np.exp(2j * np.pi * (eeg.times + joined.origin_s))
    phase = np.angle((eeg.column("Cosine") + 1j * eeg.column("Sine")) / placed)
    return np.abs(phase) / (2 * np.pi) * RATE_HZ


def brainvision(path, recorded):
    marks = [(0, "New Segment,"), *((row, "New Segment,") for row in recorded.cuts), (20_000, "Comment,yawn")]
    marks += [(row, f"Stimulus,S{code:3d}") for row, code in zip(recorded.rows, recorded.values, strict=True)]
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{n}={text},{row + 1},1,0\n" for n, (row, text) in enumerate(sorted(marks), 1))
    )
    path.with_suffix(".vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\n"
        f"DataOrientation=MULTIPLEXED\nNumberOfChannels=4\nSamplingInterval={1e6 / RATE_HZ:g}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{n}={label},,1,uV\n" for n, label in enumerate(LABELS, 1))
    )
    signals(recorded).T.astype("<f4").tofile(path.with_suffix(".eeg"))
    return path.with_suffix(".vhdr")


def channels(kind, recorded):
    count = len(recorded.true_s) // RATE_HZ * RATE_HZ
    rows = zip(LABELS, signals(recorded)[:, :count], strict=True)
    return [kind(row, RATE_HZ, label=label, physical_dimension="uV") for label, row in rows]


def biosemi(path, recorded):
    """The upper trigger lines rest high, bit 20 says that CMS is in range, and bit 16 that saving began again."""
    status = np.full(len(recorded.true_s), 0xFF00 | 1 << 20)
    for row, code in zip(recorded.rows, recorded.values, strict=True):
        status[row : row + 2] |= code
    for row in (0, *recorded.cuts):
        status[row : row + RATE_HZ] |= 1 << 16
    eeg, whole = channels(edfio.BdfSignal, recorded), (-(2**23), 2**23 - 1)
    status = edfio.BdfSignal(1.0 * status[: len(eeg[0].data)], RATE_HZ, label="Status", physical_range=whole)
    edfio.Bdf([*eeg, status]).write(path.with_suffix(".bdf"))
    return path.with_suffix(".bdf")


def edf_plus(path, recorded):
    marks = [
        edfio.EdfAnnotation(r / RATE_HZ, None, str(c)) for r, c in zip(recorded.rows, recorded.values, strict=True)
    ]
    edfio.Edf(channels(edfio.EdfSignal, recorded), annotations=marks).write(path.with_suffix(".edf"))
    return path.with_suffix(".edf")


def join(session, out, *files):
    placed, warnings = join_files(session, files, out, ReadOptions())
    return wakelane.read_session(out), placed, warnings


@pytest.mark.parametrize(("write", "most_lost_s"), [(brainvision, 0), (biosemi, 0), (edf_plus, 20)])
def test_each_layout_is_joined_to_within_a_sample(session, tmp_path, write, most_lost_s):
    file = write(tmp_path / "amp", record(SENT, -15, SECONDS + 15, ppm=300, pauses=[(120, 17.3)], faults=0.04))
    before = session.read_bytes(), file.read_bytes()
    joined, (placed,), _ = join(session, tmp_path / "joined.xdf", file)
    assert errors_in_samples(joined).max() < 1
    assert joined.origin_s == pytest.approx(0, abs=0.01)
    assert joined.duration_s == pytest.approx(SECONDS, abs=1.1)
    [(_, gap_s)] = joined.stream("EEG").gaps
    assert 17.29 < gap_s < 17.31 + most_lost_s
    assert placed.facts["drift_ppm"] == pytest.approx(300, abs=20)
    assert not find_trials(joined.events), "the amplifier's copies of our codes are no further trials"
    assert (session.read_bytes(), file.read_bytes()) == before


def test_a_joined_session_verifies_and_takes_the_place_of_both_originals_in_its_study(session, tmp_path):
    shutil.copy(session, tmp_path)
    (tmp_path / "sessions.tsv").write_text("file\tcondition\ndrive.xdf\trested\n")
    file = brainvision(tmp_path / "amp", record(SENT, 30, 200))
    said = json.loads(support.wakelane("join", tmp_path / "drive.xdf", file, "--json").stdout)
    assert ["begins 30.0 s after" in said["warnings"][0], "ends 40.0 s before" in said["warnings"][1]] == [True, True]
    (visit,) = open_study([tmp_path]).sessions
    assert (visit.files, visit.value("condition")) == ((tmp_path / "drive_joined.xdf",), "rested")
    (joined,) = visit.read_runs()
    verdict = verify_session(joined, [], [])[1]
    assert verdict.decisions > 50 and not verdict.differences
    assert [event.onset_s for event in joined.events if "yawn" in event.name] == pytest.approx([80], abs=0.02)
    (eeg,) = pyxdf.load_xdf(joined.path, select_streams=[{"type": "EEG"}])[0]
    assert eeg["time_stamps"] == pytest.approx(joined.stream("EEG").times + joined.origin_s)


def test_the_files_of_a_program_that_was_restarted_make_one_stream(session, tmp_path):
    first, second = (edf_plus(tmp_path / f"at{span[0]}", record(SENT, *span)) for span in ((0, 100), (130, 240)))
    joined, _, _ = join(session, tmp_path / "joined.xdf", second, first)
    assert errors_in_samples(joined).max() < 1
    assert len(joined.stream("EEG")) == 210 * RATE_HZ
    with pytest.raises(InputError, match="same part of the session"):
        join(session, tmp_path / "twice.xdf", first, first)
    with pytest.raises(InputError, match="joined already"):
        join(joined.path, tmp_path / "again.xdf", first)


def test_a_wrong_file_leaves_nothing_behind(session, day_two, tmp_path):
    file, out = edf_plus(tmp_path / "amp", record(sent_codes(SECONDS, seed=5), 0, SECONDS)), tmp_path / "joined.xdf"
    for arguments, reason in (
        ((session, file), r"amp\.edf cannot be joined to drive\.xdf.*another session's"),
        ((file, session), "Name the session first"),
        ((day_two, file), "--trigger-box"),
    ):
        with pytest.raises(InputError, match=reason):
            join(arguments[0], out, arguments[1])
    assert not out.exists()
