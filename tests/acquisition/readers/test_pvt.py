import pytest

from acquisition.errors import InputError
from experiments.events.pvt_trials import find_pvt_trials
from tests.acquisition.readers.builders import read, said, write, write_edf

# One test in every layout: two responses, a false start, a lapse and a time-out.
TRIALS = [("response", 0.25), ("response", 0.3), ("false_start", None), ("lapse", 0.8), ("timeout", 30.0)]
ONSETS_S = [4.0, 10.0, 20.0, 26.0]
BIDS = "onset\tduration\tresponse_time\n4\t0\t0.25\n10\t0\t0.3\n15\t0\t0.06\n20\t0\t0.8\n26\t0\tn/a\n"
TABLES = {
    "sub-01_task-pvt_events.tsv": BIDS,
    "sub-01_task-PVT_run-2_events.tsv": """\
onset\tduration\ttrial_type\tresponse_time
0\t2\trest\tn/a
4\t0\tstimulus\tn/a
4.25\t0\tresponse\t250
10\t0\tstimulus\tn/a
10.3\t0\tresponse\t300
15\t0\tfalse\t-900
20\t0\tstimulus\t800
20.8\t0\tresponse\tn/a
26\t0\tno response\tn/a
""",
    "01_2024-01-01.csv": """\
welcome.rt,practice.thisN,dontrespond.rt,Response.started,Response.keys,Response.rt,participant,expName,
2.5,,,,,,01,PVT,
,0,,1.0,space,0.9,01,PVT,
,,,4.0,space,0.25,01,PVT,
,,,10.0,space,[0.3],01,PVT,
,,1.2,None,None,,01,PVT,
,,,20.0,space,0.8,01,PVT,
,,,26.0,None,,01,PVT,
""",
    "data.raw": """\
it, st, rt, fs, nr
0.000, 4.000, 4.250, 0, 0
5.250, 10.000, 10.300, 0, 0
11.300, 0.000, 15.000, 1, 0
16.000, 20.000, 20.800, 0, 0
21.800, 26.000, 91.000, 0, 1
""",
    "pvt in ms.csv": "Time;RT\n4000;250\n10000;300\n15000;FS\n20000;800\n26000;30000\n",
}


def outcomes(session):
    trials = find_pvt_trials(session.events)
    return [(trial.outcome, round(trial.reaction_s, 4) if trial.valid else None) for trial in trials]


@pytest.mark.parametrize("name", TABLES)
def test_every_layout_gives_the_same_trials(tmp_path, name):
    session = read(write(tmp_path / name, TABLES[name]))
    assert outcomes(session) == TRIALS
    assert [trial.onset_s for trial in find_pvt_trials(session.events) if trial.valid] == ONSETS_S
    assert not session.streams and said(session, "vigilance test")


def test_trials_without_times_keep_their_measures_but_are_not_put_on_a_recording(tmp_path):
    path = write(
        tmp_path / "pvt.csv", "trial,RT (ms),mean RT\n1,250,250\n2,300,275\n3,0,275\n4,800,450\n5,timeout,450\n"
    )
    session = read(path)
    assert outcomes(session) == TRIALS
    assert said(session, "were put 6 s apart") and said(session, "taken for false starts")
    with pytest.raises(InputError, match="column onset"):
        read(write_edf(tmp_path / "a.edf"), events=path)


def test_trials_beside_a_recording_become_its_events(tmp_path):
    write(tmp_path / "sub-01_task-pvt_events.tsv", BIDS)
    session = read(write_edf(tmp_path / "sub-01_task-pvt_eeg.edf"))
    assert outcomes(session) == TRIALS
    assert said(session, "1 trial(s) of sub-01_task-pvt_events.tsv have no reaction time")


def test_the_trials_of_two_people_are_not_pooled(tmp_path):
    path = write(tmp_path / "pvt.csv", "subject,onset,rt\nA,4,0.25\nA,9,0.3\nB,4,0.8\nB,9,0.9\n")
    with pytest.raises(InputError, match="subject=A"):
        read(path)
    assert outcomes(read(path, label_rows=("subject=B",))) == [("lapse", 0.8), ("lapse", 0.9)]


def test_another_task_with_reaction_times_is_no_vigilance_test(tmp_path):
    assert outcomes(read(write(tmp_path / "sub-01_task-stroop_events.tsv", BIDS))) == []
    unnamed = read(write(tmp_path / "trials.tsv", BIDS))
    assert outcomes(unnamed) == [] and said(unnamed, "put pvt in the file's name")


def test_reaction_times_that_no_person_has_are_refused(tmp_path):
    with pytest.raises(InputError, match="typically 275 s"):
        read(write(tmp_path / "pvt.csv", "onset,rt (s)\n4,300\n9,250\n"))


WITH_OWN_TIMES = {
    "nasa.csv": (
        "---NASA PVT+ SINGLE TRIAL PVT DATA---\nTRIAL:,1\n---DATA---\nReaction Time(ms),Elapsed Times(sec)\n"
        "400,4.4\n300,13.3\nFS,13.36\n600,17.6\n"
    ),
    "inquisit.iqdat": (
        "stiminterval\tshape.targetcircle.timestamp\trt\tEarlyResponse\n"
        "4000\t4000\t400\t0\n8000\t13000\t300\t0\n6000\t-1\t0\t1\n3000\t17000\t600\t0\n8000\t26000\t-7900\t0\n"
    ),
}


@pytest.mark.parametrize("name", WITH_OWN_TIMES)
def test_vigilance_tests_keep_their_own_times(tmp_path, name):
    session = read(write(tmp_path / name, WITH_OWN_TIMES[name]))
    names = [event.name for event in session.events]
    assert [e.onset_s for e in session.events if e.name == "pvt_stimulus"] == pytest.approx([4, 13, 17])
    assert (names.count("pvt_response"), names.count("pvt_false_start")) == (3, 1)
