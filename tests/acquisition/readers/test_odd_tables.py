"""Odd rows, odd headers and odd times: the samples come out right, and what was left out is named."""

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.readers import read_recordings
from tests.acquisition.readers.builders import eeg, marks, read, said, table, write, write_edf

ROWS = np.arange(1500)
TIMES = ROWS / 250
VALUES = eeg(1500)
LINES = table("time,Cz,Pz", TIMES, *VALUES.T).splitlines()


def opened(tmp_path, lines, **options):
    return read(write(tmp_path / "a.csv", "\n".join(lines) + "\n"), **options)


def check(session, kept=ROWS):
    stream = session.stream()
    assert stream.info.rate_hz == 250
    np.testing.assert_allclose(stream.values, VALUES[kept])
    np.testing.assert_allclose(stream.times, TIMES[kept], atol=1e-6)


@pytest.mark.parametrize("separator", [",", " "])
@pytest.mark.parametrize("line", [3, 390, 702])
@pytest.mark.parametrize("odd", ["time,Cz,Pz", "electrode pressed back on", "a,note,with,many,cells", "2.8,ERR,ERR"])
def test_an_odd_row_is_skipped_counted_and_named(tmp_path, odd, line, separator):
    lines = [*LINES[: line - 1], odd, *LINES[line - 1 :]]
    session = opened(tmp_path, [text.replace(",", separator) for text in lines])
    check(session)
    assert said(session, f"1 odd row(s) were skipped: line {line}.")


def test_the_rows_after_a_cut_line_keep_their_own_times(tmp_path):
    session = opened(tmp_path, [*LINES[:701], LINES[701][:9] + LINES[702], *LINES[703:]])
    check(session, np.delete(ROWS, [700, 701]))
    assert said(session, "line 702")


def test_an_odd_row_without_a_header_adds_no_columns(tmp_path):
    session = opened(tmp_path, [*LINES[1:50], "a,note,with,many,cells", *LINES[50:]])
    check(session)
    assert said(session, "line 50")


def test_a_quotation_mark_that_swallows_the_rest_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 702: a quotation mark is not closed"):
        opened(tmp_path, [*LINES[:701], '"said the driver', *LINES[701:]])


def test_rows_of_another_shape_between_the_samples_are_counted(tmp_path):
    lines = LINES[:1]
    for row, line in enumerate(LINES[1:]):
        lines += [line, f"{TIMES[row]},battery"] if row % 10 == 5 else [line]
    session = opened(tmp_path, lines)
    check(session)
    assert said(session, "150 odd row(s)")


def test_of_two_sensors_that_take_turns_in_the_same_columns_one_is_read(tmp_path):
    lines = ["time,type,Cz,Pz"]
    for row in ROWS:
        lines.append(f"{TIMES[row]},EEG,{VALUES[row, 0]},{VALUES[row, 1]}")
        if row % 2:
            lines.append(f"{TIMES[row]},IMP,{5000.5 + row},7000")
    session = opened(tmp_path, lines)
    check(session)
    assert said(session, "Only those with type EEG were read, and not IMP")
    assert opened(tmp_path, lines, rows={"type": "IMP"}).stream().info.rate_hz == 125


def test_a_type_that_changes_with_the_blocks_drops_no_rows(tmp_path):
    check(opened(tmp_path, table("time,type,Cz,Pz", TIMES, ROWS // 100 % 2, *VALUES.T).splitlines()))


def test_a_point_is_a_missing_cell(tmp_path):
    session = opened(tmp_path, [*LINES[:11], "0.04,.,   .", *LINES[12:]])
    assert len(session.stream()) == 1500 and np.isnan(session.stream().values[10]).all()


@pytest.mark.parametrize("which", ["first", "last"])
def test_one_heading_too_few(tmp_path, which):
    columns = [ROWS + 1, TIMES, *VALUES.T] if which == "first" else [TIMES, *VALUES.T, ROWS % 3]
    session = opened(tmp_path, table("time,Cz,Pz", *columns).splitlines())
    check(session)
    assert said(session, f"its {which} column was taken for the one without")


def test_a_decimal_comma_is_no_column_without_a_heading(tmp_path):
    with pytest.raises(InputError, match="decimal commas"):
        opened(
            tmp_path, table("time (ms),Cz", 4 * ROWS, [f"{v:.2f}".replace(".", ",") for v in VALUES[:, 0]]).split("\n")
        )


@pytest.mark.parametrize("stray", ["\r,", ",\r"])
@pytest.mark.parametrize("ending", ["", "\r"])
def test_a_carriage_return_inside_each_row(tmp_path, stray, ending):
    session = opened(tmp_path, [LINES[0], *(stray.join(line.rsplit(",", 1)) + ending for line in LINES[1:])])
    check(session)
    assert not session.warnings


@pytest.mark.parametrize(
    "above", [["time,Cz,Pz", "[sec],[microvolt],[microvolt]"], ["time,Cz,Pz", "CAL,CAL,CAL", "s,uV,uV"]]
)
def test_rows_of_units_are_no_headings(tmp_path, above):
    session = opened(tmp_path, [*above, *LINES[1:]])
    check(session)
    assert session.stream().info.channels == ("Cz", "Pz")


def test_shimmer_keeps_its_headings_and_its_counts(tmp_path):
    head = "sep=,\nS1_Timestamp_Unix_CAL,S1_GSR_Skin_Resistance_UNCAL,\nms,no_units,"
    (stream,) = opened(tmp_path, table(head, 1.7e12 + ROWS * 1000 / 128, 900 + ROWS % 9).splitlines()).streams
    info = stream.info
    assert (info.type, info.rate_hz, len(stream)) == ("Other", 128, 1500)
    assert (info.channels, info.units) == (("S1_GSR_Skin_Resistance_UNCAL",), ("counts",))


def test_an_imotions_export_is_samples_and_no_list_of_events(tmp_path):
    head = "#Study : Demo\n\nStudyName,ExportDate,Name,Timestamp,MediaTime,Annotation,Joy Evidence,Eye Closure"
    text = table(head, ["Demo,20240101,R1"] * 1500, 40 * ROWS, 40 * ROWS, [""] * 1500, VALUES[:, 0], abs(VALUES[:, 1]))
    session = opened(tmp_path, text.replace(",", "\t").splitlines())
    assert [(s.info.type, s.info.rate_hz, len(s)) for s in session.streams] == [
        ("Eyelid", 25, 1500),
        ("Other", 25, 1500),
    ]
    assert not session.events


def test_eyelink_mixes_samples_and_messages(tmp_path):
    lines = ["** CONVERTED FROM a.edf", *["MSG\t900 !CAL"] * 450, "SAMPLES\tGAZE\tLEFT\tRATE\t 500.00"]
    for row in ROWS:
        lines.append(
            f"{1000 + 2 * row}\t   .\t   .\t0.0\t..." if row == 7 else f"{1000 + 2 * row}\t512.5\t300.1\t900.0\t..."
        )
        if row == 500:
            lines += ["MSG\t2000 trial 1", "SFIX L   2000"]
    session = opened(tmp_path, lines)
    (stream,) = session.streams
    assert (stream.info.rate_hz, len(stream), marks(session)) == (500, 1500, [(1, "trial 1", 0)])
    assert np.isnan(stream.values[7, 0])


@pytest.mark.parametrize(
    ("first", "heading"),
    [(36_000_000_000, "eyelid"), (638_400_000_000_000_000, "eyelid"), (133_500_000_000_000_000, "Cz")],
)
@pytest.mark.parametrize("rate_hz", [60, 120])
def test_ticks_of_100_ns(tmp_path, first, heading, rate_hz):
    ticks = [first + round(row * 1e7 / rate_hz) for row in ROWS.tolist()]
    session = opened(tmp_path, table(f"TimeStamp,{heading}", ticks, 100 + VALUES[:, 0]).splitlines())
    assert session.streams[0].info.rate_hz == rate_hz


def arrivals(bursts, size, lost_s=0.0):
    within = np.random.default_rng(0).uniform(21e-6, 60e-6, (bursts, size)).cumsum(axis=1)
    ends = np.arange(1, bursts + 1) * size / 250 + lost_s * (np.arange(bursts) >= 4)
    return (1.7e9 + ends[:, None] + within - within[:, -1:]).ravel().round(6)


@pytest.mark.parametrize(("bursts", "size"), [(2, 750), (6, 250), (12, 125), (60, 25), (150, 10)])
def test_stamps_of_arrival_in_bursts_give_the_true_rate_and_no_gap(tmp_path, bursts, size):
    stream = opened(tmp_path, table("timestamp,Cz", arrivals(bursts, size), VALUES[:, 0]).splitlines()).stream()
    assert (stream.info.rate_hz, stream.gaps) == (250, [])


def test_a_dropout_between_bursts_stays_a_gap(tmp_path):
    stream = opened(tmp_path, table("timestamp,Cz", arrivals(6, 250, 5), VALUES[:, 0]).splitlines()).stream()
    assert (stream.info.rate_hz, stream.gaps) == (250, [(1000, pytest.approx(5, abs=0.01))])


def test_one_burst_gives_no_rate(tmp_path):
    lines = table("timestamp,Cz,Pz", arrivals(1, 1500), *VALUES.T).splitlines()
    with pytest.raises(InputError, match="--rate"):
        opened(tmp_path, lines)
    check(opened(tmp_path, lines, rate_hz=250))


def test_tables_without_a_known_signal_are_no_sessions_of_a_folder(tmp_path):
    write_edf(tmp_path / "P1.edf", seconds=5)
    write(tmp_path / "gaze.csv", table("time,gaze_x,gaze_y", TIMES, *VALUES.T))
    write(tmp_path / "results.csv", table("date,a,b", ["2024-01-01_10h00"] * 1500, *VALUES.T))
    assert [session.path.name for session in read_recordings([tmp_path])] == ["P1.edf"]


def test_many_skipped_rows_are_gaps_and_no_lower_rate(tmp_path):
    lines = [f"{TIMES[row]},blink,1" if row % 10 == 5 else line for row, line in enumerate(LINES[1:])]
    check(opened(tmp_path, [LINES[0], *lines]), ROWS[ROWS % 10 != 5])


def test_a_computers_microseconds_are_no_wall_clock(tmp_path):
    check(
        opened(tmp_path, table("time,Cz,Pz,Computer timestamp", TIMES, *VALUES.T, 5 * 10**9 + 4000 * ROWS).split("\n"))
    )
