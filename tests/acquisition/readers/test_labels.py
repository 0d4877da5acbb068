from datetime import date, time

import edfio
import pytest

from acquisition.errors import InputError
from acquisition.readers import read_recordings
from acquisition.readers.naming import subject_of
from experiments.events import markers
from tests.acquisition.readers.builders import eeg, marks, read, said, table, write, write_edf


@pytest.fixture
def recording(tmp_path):
    """Two minutes from 1 February 2024, 22:00."""
    return write_edf(
        tmp_path / "drive.edf", seconds=120, recording=edfio.Recording(startdate=date(2024, 2, 1)), starttime=time(22)
    )


@pytest.mark.parametrize(
    "text",
    [
        "onset\tduration\ttrial_type\n10.5\t20\tdrowsy\n60\t30\tawake\n",
        "Scored by AB\n\nSTART;End;Label\n10,5;30,5;drowsy\n;;\n60;90; awake \n",
        "label,start_ms,end_ms\ndrowsy,10500,30500\nawake,60000,90000\n",
        "start,end,label\n10500,30500,drowsy\n60000,90000,awake\n",
        "from,to,state\n00:00:10.5,00:00:30.5,drowsy\n00:01:00,00:01:30,awake\n",
        "from,to,state\n22:00:10.5,22:00:30.5,drowsy\n22:01:00,22:01:30,awake\n",
        "start,end,label\n01/02/2024 22:00:10.5,01/02/2024 22:00:30.5,drowsy\n"
        "01/02/2024 22:01:00,01/02/2024 22:01:30,awake\n",
        "time,duration,event\n2/1/2024 10:00:10.5 PM,20,drowsy\n2/1/2024 10:01:00 PM,30,awake\n",
        "time,duration (s),event\n1706824810500,20,drowsy\n1706824860000,30,awake\n",
    ],
)
def test_intervals_read_the_same_however_they_were_written(recording, text):
    session = read(recording, events=write(recording.with_name("x.csv"), text, "utf-8-sig"))
    assert marks(session) == [(10.5, "drowsy", 20), (60, "awake", 30)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,label\n2024-02-01 21:00:10,a\n", r"-1.00 hours.*time zone"),
        ("start,end,label\n20,10,a\n", "line 2.*before it begins"),
        ("10,20,a\n30,40,b\n", "header row"),
        ("time,kss\n0,3\n60,tired\n90,4\n", "line 3.*not a number"),
        ("stage\n0\n1\n2\n4\n", "--stages"),
        ("W\nN1\n", "--epoch"),
    ],
)
def test_labels_that_could_be_misread_are_refused(recording, text, cause):
    with pytest.raises(InputError, match=cause):
        read(recording, events=write(recording.with_name("x.csv"), text))


def test_labels_outside_the_recording_are_reported(recording):
    session = read(recording, events=write(recording.with_name("x.csv"), "time,label\n5,a\n500,b\n"))
    assert said(session, "1 of the 2 labels")


def test_labels_may_be_on_a_table_s_own_clock(tmp_path):
    path = write(tmp_path / "a.csv", table("time,Cz", [5000 + n / 100 for n in range(1000)], eeg(1000, 1)[:, 0]))
    assert marks(read(path, events=write(tmp_path / "x.csv", "time,label\n5002.5,a\n"))) == [(2.5, "a", 0)]


def test_ratings_get_the_names_that_live_sessions_use(recording):
    wide = read(recording, events=write(recording.with_name("x.csv"), "time;KSS;observer\n0;3;\n60;7;2,5\n"))
    assert [(e.name, e.details["value"]) for e in wide.events] == [
        (markers.RATING, 3),
        (markers.RATING, 7),
        (markers.OBSERVER_RATING, 2.5),
    ]
    long = read(recording, events=write(recording.with_name("y.csv"), "time,label,value\n0,KSS,3\n5,blinks,12\n"))
    assert [(e.name, e.details["value"]) for e in long.events] == [(markers.RATING, 3), ("blinks", 12)]


def test_a_label_typed_in_another_case_is_the_same_label(tmp_path):
    session = read(write(tmp_path / "x.csv", "onset,label\n1,drowsy\n2,Drowsy.\n3,drowsy\n4,a\n5,A\n"))
    assert [e.name for e in session.events] == ["drowsy"] * 3 + ["a", "A"] and said(session, "read alike")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("W\nW\nN1\nREM\n", {}),
        ("epoch,stage\n1,0\n2,0\n3,1\n4,4\n", {"stages": ("W", "1", "2", "3", "R")}),
        ("onset,duration,label\n0,60,Wake\n60,30,n1\n90,30,R\n", {}),
        ("time,stage\n0,wake\n60,S1\n90,rem\n", {}),
        ("[Hypnogram]\n" + "5\n" * 12 + "3\n" * 6 + "4\n" * 6, {}),
    ],
)
def test_every_hypnogram_gives_sleep_edf_s_names(recording, text, options):
    session = read(recording, events=write(recording.with_name("x.txt"), text), **options)
    assert marks(session) == [(0, "Sleep stage W", 60), (60, "Sleep stage 1", 30), (90, "Sleep stage R", 30)]


def test_a_dreams_excerpt_gets_its_rate_from_its_hypnogram_and_counts_once(tmp_path):
    for name in ("excerpt1", "excerpt10"):
        write(tmp_path / f"{name}.txt", table("[C3-A1]", eeg(2000, 1)[:, 0]))
        write(tmp_path / f"Hypnogram_{name}.txt", "[Hypnogram]\n5\n3\n")
    write_edf(tmp_path / "excerpt10.edf", seconds=10)
    write(tmp_path / "License.txt", "Be kind.\n")
    for paths in ([tmp_path], sorted(tmp_path.iterdir())):
        first, second = read_recordings(paths)
        assert (first.subject, first.stream().info.rate_hz, second.path.name) == ("excerpt1", 200, "excerpt10.edf")
        assert said(first, "length of its hypnogram") and len(first.events) == len(second.events) == 2


def test_sleep_edf_nights_find_their_hypnograms(tmp_path):
    for night, stage in (("SC4001E", "W"), ("SC4002E", "2")):
        write_edf(tmp_path / f"{night}0-PSG.edf")
        write_edf(
            tmp_path / f"{night}C-Hypnogram.edf", [], annotations=[edfio.EdfAnnotation(0, 60, f"Sleep stage {stage}")]
        )
    found = [(session.subject, session.events[0].name) for session in read_recordings([tmp_path])]
    assert found == [("SC400", "Sleep stage W"), ("SC400", "Sleep stage 2")]


def test_a_sidecar_is_announced_and_gives_way_to_the_option(recording):
    write(recording.with_name("drive_events.csv"), "onset,label\n1,beside\n")
    assert marks(read(recording)) == [(1, "beside", 0)] and said(read(recording), "drive_events.csv")
    assert marks(read(recording, events=write(recording.with_name("x.csv"), "onset,label\n2,given\n"))) == [
        (2, "given", 0)
    ]


def test_labels_that_fit_two_recordings_go_to_neither(tmp_path):
    write(tmp_path / "P1_events.csv", "onset,label\n1,a\n")
    assert not any(read(path).events for path in [write_edf(tmp_path / f"P1_day{n}.edf") for n in (1, 2)])


def test_a_label_that_the_recording_holds_counts_once(tmp_path):
    path = write_edf(
        tmp_path / "a.edf", annotations=[edfio.EdfAnnotation(1, None, "251"), edfio.EdfAnnotation(2, None, "253")]
    )
    write(tmp_path / "a_events.tsv", "onset\ttrial_type\n1\tdeviation_onset_left\n2\tresponse_onset\n")
    assert [event.details["code"] for event in read(path).events] == [251, 253]


def test_bids_events_without_eeg_are_sessions_without_streams(tmp_path):
    write(
        tmp_path / "sub-07/ses-b/eeg/sub-07_ses-b_task-x_events.tsv",
        "onset\tduration\ttrial_type\tvalue\n1\tn/a\tn/a\t251\n2\t0\tn/a\t253\n",
    )
    (session,) = read_recordings([tmp_path])
    assert (session.streams, session.subject, session.metadata["session"]) == ((), "07", "b")
    assert marks(session) == [(1, "deviation_onset_left", 0), (2, "response_onset", 0)]


def test_a_folder_skips_what_is_no_recording_but_not_a_damaged_one(recording):
    write(recording.with_name("notes.txt"), "The subject was late, and tired.\nSo was I.\n")
    write(recording.with_name("results.csv"), "subject,r,p\nA,0.4,0.01\nB,0.2,0.3\n")
    (session,) = read_recordings([recording.parent])
    assert said(session, "notes.txt") and said(session, "results.csv")
    recording.with_name("cut.edf").write_bytes(recording.read_bytes()[:300])
    with pytest.raises(InputError, match=r"cut\.edf"):
        read_recordings([recording.parent])


@pytest.mark.parametrize(
    ("name", "subject"),
    [
        ("01M_2_O1_O2.edf", "01M"),
        ("s01_051017m.set", "s01"),
        ("slp01b.hea", "slp01"),
        ("subject_3_day1.csv", "subject_3"),
        ("eeg_anna.csv", "eeg_anna"),
        ("P4-day2.edf", "P4"),
        ("sub-9/x.edf", "9"),
    ],
)
def test_the_subject_comes_from_the_name(tmp_path, name, subject):
    assert subject_of(tmp_path / name) == subject
