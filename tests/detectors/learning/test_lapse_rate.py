import numpy as np
import pytest

from detectors.learning.labelled import Fold
from detectors.learning.lapse_rate import CEILING, LapseRate, UnsmoothedSteps, fit_lapse_rate
from experiments.training.labels import LabelledIntervals
from experiments.training.targets import Target

ALL = np.ones(3, bool)


def session(random, count=4000, weight=1.0):
    """Marks follow the first sign by two steps."""
    signs = random.normal(size=(count, 3))
    marks = random.random(count) < 0.05 * np.exp(weight * np.roll(signs[:, 0], 2))
    return UnsmoothedSteps(signs, marks.astype(float), np.ones(count, bool))


def fitted(sessions, cohort=None, used=ALL, cohort_rows=np.inf):
    first_half = np.arange(sum(len(own.labels) for own in sessions)) < len(sessions[0].labels) / 2
    folds = [Fold(~half, half) for half in (first_half, ~first_half)]
    return fit_lapse_rate(sessions, used, folds, [1], cohort, cohort_rows)


def test_it_finds_the_sign_and_its_lead(random):
    weights = fitted([session(random)])[0].weights[:-1]
    assert weights[6] > 0.6 and np.abs(np.delete(weights, 6)).max() < 0.2


def test_a_rows_term_does_not_depend_on_the_labels_of_its_own_fold(random):
    own = session(random)
    shuffled = UnsmoothedSteps(
        own.indicators, np.concatenate([random.permutation(own.labels[:2000]), own.labels[2000:]]), own.rows
    )
    before, after = (fitted([steps])[1][:, 0] for steps in (own, shuffled))
    np.testing.assert_allclose(after[:2000], before[:2000], rtol=0.01)
    assert np.abs(after - before)[2000:].mean() > 0.1


def test_adding_a_driver_to_a_cohorts_summary_is_like_fitting_both_and_the_cohort_can_be_made_to_count_less(random):
    others, own = session(random), session(random, weight=0.4)
    cohort = LapseRate.of(fitted([others])[0].parameters)
    together, added = fitted([others, own])[0], fitted([own], cohort)[0]
    np.testing.assert_allclose(added.weights[:-1], together.weights[:-1], atol=0.08)
    assert fitted([own], cohort, cohort_rows=100)[0].weights[6] < added.weights[6] - 0.1


def test_an_artefact_is_bounded_and_a_sign_that_is_lost_or_left_out_counts_as_average(random):
    rate, without = (fitted([session(random)], used=used)[0] for used in (ALL, np.array([False, True, True])))
    signs = np.zeros((10, 3))
    signs[2, 0], signs[6:, 0] = 1e6, np.nan
    terms = rate.means_stage([1])(signs)[:, 0]
    assert terms[4] == pytest.approx(np.sqrt(CEILING)) and terms[9] == pytest.approx(1, abs=0.05)
    assert without.means_stage([1])(signs)[4, 0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("spec", ["deviation", "events:press"])
def test_the_unsmoothed_steps_average_to_the_target(random, spec):
    starts, times = np.arange(0, 400, 0.5), np.arange(2.0, 401, 2)
    labels, target = LabelledIntervals(starts, starts + 0.5, random.random(800), 400.0), Target(spec)
    means = np.convolve(target.unsmoothed(labels, times, 2.0), np.ones(45) / 45, "valid")
    np.testing.assert_allclose(means, target.values(labels, times)[44:])
