"""The edges of the rules by which detectors decide: ties, and limits that are only just met."""

import numpy as np
import pytest

from acquisition.streams import EEG, Chunk, StreamInfo
from detectors.core.baseline_rows import BaselineRows
from detectors.core.concealment import Concealer
from detectors.core.detector import Detector
from detectors.core.frames import FrameGrid
from detectors.core.model import Model
from detectors.core.pipeline import Pipeline
from detectors.learning import svm
from detectors.learning.discriminant import stepwise_wilks
from detectors.learning.labelled import Fold, LabelledRows
from detectors.learning.shrinkage import votes_by_merit
from detectors.learning.thresholds import search_thresholds
from detectors.methods.eyes import Eyes
from detectors.methods.lane_only import LaneOnly
from detectors.methods.spectral_vote import SpectralVote
from detectors.signal.stages import TrailingStatistic


class Constant(Detector):
    name = "constant"

    def features(self, windows):
        return np.full(len(windows.eeg), 5.0)


@pytest.mark.parametrize(("threshold", "state"), [(4.999, "drowsy"), (5.0, "awake")])
def test_a_score_that_ties_with_the_threshold_is_awake(random, threshold, state):
    pipeline = Pipeline("tie", Model(Constant(), threshold), {EEG: StreamInfo("amp", EEG, 100.0, ("Cz",))})
    decisions = pipeline.push(EEG, Chunk(np.arange(200) / 100, random.normal(0, 10, (200, 1))))
    assert [decision.state for decision in decisions] == [state]


def test_one_vote_each_way_and_one_on_its_threshold_is_no_majority():
    parameters = {"thresholds": np.zeros(3), "scale": np.ones(3)}
    # Drowsy is a low median frequency, high delta and low alpha.
    tied, carried = SpectralVote().score(np.array([[-1.0, 0.0, 1.0], [-1.0, 0.1, 1.0]]), parameters)
    assert tied == 0
    assert carried > 0


def test_the_search_counts_a_feature_on_its_threshold_as_a_vote_for_awake_as_the_score_does():
    drowsy = np.arange(12) >= 6
    features = np.repeat(1.0 * drowsy[:, None], 3, axis=1)
    thresholds = search_thresholds(features, drowsy, np.ones(12), steps=2)  # the candidates are exactly 0 and 1
    np.testing.assert_array_equal((features > thresholds).sum(axis=1) >= 2, drowsy)


def test_of_equally_good_thresholds_the_middle_ones_are_taken():
    features = np.repeat(np.arange(10.0)[:, None], 3, axis=1)
    weights = np.array([1.0, *np.zeros(8), 1.0])  # any threshold between the first row and the last is right
    assert search_thresholds(features, features[:, 0] > 4, weights, steps=5) == pytest.approx([4.5] * 3)


def test_regressions_of_equal_merit_get_equal_votes_and_more_data_favour_the_best():
    merits = np.array([0.5, 0.5, 0.3])
    few, many = votes_by_merit(merits, points=1), votes_by_merit(merits, points=100)
    assert few == pytest.approx(np.array([1, 1, np.exp(-1)]) / (2 + np.exp(-1)))
    assert many == pytest.approx([0.5, 0.5, 0], abs=1e-4)


def test_of_equally_accurate_machines_the_first_is_chosen():
    drowsy = np.arange(20) % 2 == 0
    zeros = np.zeros(20, int)
    rows = LabelledRows(np.where(drowsy, 1.0, -1.0)[:, None], drowsy, np.arange(20.0), zeros, zeros)
    first_half = np.arange(20) < 10
    choice = svm.search(rows, [Fold(first_half, ~first_half)], penalties=[1.0, 10.0], widths=[svm.LINEAR, 1.0])
    assert choice == svm.Hyperparameters(1.0, svm.LINEAR)


def test_a_smoother_whose_span_is_exactly_half_bad_still_gives_a_value():
    means = TrailingStatistic(4)(np.array([[np.nan], [np.nan], [np.nan], [2.0], [4.0]]))
    np.testing.assert_array_equal(means[3:, 0], [np.nan, 3])


def half_shut_share(last_second):
    """Of ten frames a second, after blinks that set the scale from 10.5 to 0.5."""
    blinks = np.tile([*np.full(9, 10.5), 0.5], (10, 1))
    stage = Eyes(recent_s=2).smoother_for({"Eyelid": ("eyelid",)})
    return stage(np.vstack([blinks, last_second, last_second]))[-1, 0]


def test_lids_that_are_exactly_half_shut_count():
    assert half_shut_share([5.5, 5.6, *np.full(8, 10.5)]) == pytest.approx(0.1)


def test_a_second_counts_if_an_eye_was_found_for_half_of_it():
    assert half_shut_share([*np.full(5, np.nan), 0.5, *np.full(4, 10.5)]) == pytest.approx(0.2)
    assert np.isnan(half_shut_share([*np.full(6, np.nan), *np.full(4, 10.5)]))


def test_a_model_of_eyes_that_stores_no_version_is_of_version_1():
    stored = Eyes().settings.model_dump(exclude={"version"})
    assert Eyes(**stored).settings.version == 1
    assert Eyes(share=0.2).settings.version == 2


@pytest.mark.parametrize(("version", "tracked"), [(1, True), (2, False)])
def test_a_camera_without_a_rate_has_lost_the_eye_when_it_stops_sending(version, tracked):
    times = np.arange(600) / 30
    opening = np.where(times % 1 < 0.1, 0.5, 10.5)[:, None]
    sent = (times < 10) | (times > 15)
    model = Model(Eyes(recent_s=2, version=version), 1.0)
    pipeline = Pipeline("eyes", model, {"Eyelid": StreamInfo("camera", "Eyelid", 0.0, ("eyelid",))})
    states = [decision.state for decision in pipeline.push("Eyelid", Chunk(times[sent], opening[sent]))]
    assert states[8] == "awake"
    assert (states[13] != "unknown") == tracked


def test_a_frame_stands_in_for_two_and_a_half_frames_and_no_longer():
    ticks = FrameGrid(10.0).push(Chunk(np.array([0.0, 0.13, 1.0]), np.zeros((3, 1))))
    assert ticks.times == pytest.approx([0.05, 0.15, 0.25, 0.35])


@pytest.mark.parametrize(("missed_before", "stand_ins"), [(0, 8), (1, 25), (25, 25), (26, 8)])
def test_more_is_concealed_after_any_short_dropout(missed_before, stand_ins):
    concealer = Concealer(100.0, mirrors=True)
    concealer.note(10.0, np.ones((1, 100)), missed_before)
    assert concealer.fill(np.full((1, 40), np.nan), np.arange(1, 41), last_real_s=11.0) == stand_ins


def test_a_baseline_comes_back_from_its_record_with_its_unknown_values():
    rows = np.array([[1.5, np.nan], [2.0, 3.0]])
    record = BaselineRows("rested.xdf", ("Cz",), rows).to_record()
    assert record["rows"] == [[1.5, None], [2.0, 3.0]]
    np.testing.assert_array_equal(BaselineRows.from_record(record).rows, rows)


def test_selection_takes_no_feature_that_is_noise_or_a_copy(random):
    drowsy = np.arange(200) % 2 == 0
    telling = drowsy + random.normal(0, 0.5, 200)
    features = np.column_stack([random.normal(size=200), telling, 2 * telling])
    assert stepwise_wilks(features, drowsy, most=3, f_enter=20, f_remove=0) == [1]


def test_the_kernel_is_a_gaussian_of_the_given_width():
    assert svm.kernel(np.array([[0.0, 0.0]]), np.array([[3.0, 4.0]]), width=2.0).item() == pytest.approx(
        np.exp(-25 / 8)
    )


def test_a_feature_enters_at_the_f_of_adding_it_to_a_regression(random):
    drowsy = np.arange(30) % 2 == 0
    features = drowsy[:, None] + random.normal(0, [0.3, 0.6], (30, 2))
    design = np.column_stack([np.ones(30), features])
    without, with_it = (np.linalg.lstsq(design[:, :columns], 1.0 * drowsy)[1].item() for columns in (2, 3))
    partial_f = (without - with_it) / (with_it / 27)
    assert stepwise_wilks(features, drowsy, most=2, f_enter=0.99 * partial_f, f_remove=0) == [0, 1]
    assert stepwise_wilks(features, drowsy, most=2, f_enter=1.01 * partial_f, f_remove=0) == [0]


@pytest.mark.parametrize(("least_share", "score"), [(0.5, 2.0), (1.0, 1.0)])
def test_without_steering_the_lane_alone_is_scored_unless_the_model_needs_whole_windows(least_share, score):
    both = {"centre": np.zeros(4), "weights": np.zeros(4), "intercept": np.array(1.0)}
    lane = {"lane_centre": np.zeros(4), "lane_weights": np.zeros(4), "lane_intercept": np.array(2.0)}
    assert LaneOnly(least_share=least_share).score(np.array([[1.0, 1.0, 0.0, 0.0]]), both | lane).item() == score
