import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from detectors.learning.alert_budget import threshold_for
from detectors.signal.baseline import TrailingMeans
from experiments.evaluation.scoring.alerts import alert_times
from experiments.protocol.protocol import Alerts
from wakelane import AdaptiveRegressor, InputError


def smooth(random, rows, columns, length=45):
    return TrailingMeans([length], columns)(random.normal(size=(rows + length, columns)))[length:, 0] * length**0.5


@pytest.mark.parametrize("per_hour", [1, 6])
def test_the_threshold_gives_the_chosen_false_alerts_on_new_scores_under_the_live_policy(random, per_hour):
    hours = 50
    times, (seen, new) = 2.0 * np.arange(hours * 1800), smooth(random, hours * 1800, 2).T
    threshold = threshold_for(per_hour, seen, times < 0, times, np.zeros(len(times), int), 2.0)
    assert len(alert_times(times, new, threshold, Alerts())) / hours == pytest.approx(per_hour, rel=0.3)


def test_a_warning_just_before_drowsiness_does_not_raise_the_threshold():
    times = 2.0 * np.arange(900)
    scores = np.where(times > 950, 5.0, 1.0)
    assert threshold_for(1, scores, times > 1000, times, np.zeros(900, int), 2.0) == 1


def test_a_score_that_lingers_after_drowsiness_is_excused_only_for_as_long_as_it_must():
    times, sessions = 2.0 * np.arange(900), np.zeros(900, int)
    scores, drowsy = np.where(times < 510, 5.0, 1.0), times < 500
    assert [threshold_for(1, scores, drowsy, times, sessions, 2.0, linger_s) for linger_s in (4, 12)] == [5, 1]


def test_the_estimator_passes_scikit_learns_checks():
    results = check_estimator(AdaptiveRegressor(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 40


def test_smooth_noise_that_least_squares_would_fit_gives_a_nearly_flat_estimate(random):
    spreads = []
    for _ in range(10):
        features, target = smooth(random, 1350, 50), smooth(random, 1350, 1)[:, 0]
        spreads.append(AdaptiveRegressor(memory_rows=45).fit(features, target).predict(features).std() / target.std())
    assert np.median(spreads) < 0.3


def people(random, rows=400):
    """Everybody's target follows the first feature, and each person's also one feature of their own."""
    subjects = random.permutation(np.repeat(np.arange(5), rows))
    features = random.normal(size=(len(subjects), 6))
    target = features[:, 0] + features[np.arange(len(subjects)), subjects + 1] + random.normal(0, 0.3, len(subjects))
    return features, target, subjects


def test_a_known_subject_gets_weights_of_their_own_and_a_stranger_the_cohorts(random):
    features, target, subjects = people(random)
    model = AdaptiveRegressor().fit(features, target, subjects=subjects, sessions=np.arange(len(target)) // 1000)
    features, target, subjects = people(random)
    assert np.std(model.predict(features, subjects) - target) < 0.5 * np.std(model.predict(features) - target)
    np.testing.assert_array_equal(model.predict(features, subjects + 10), model.predict(features))


def test_adapting_improves_on_a_new_subject_and_leaves_the_cohorts_estimator_alone(random):
    features, target, subjects = people(random)
    new = np.flatnonzero(subjects == 0)
    model = AdaptiveRegressor().fit(features[subjects > 0], target[subjects > 0], subjects[subjects > 0])
    before = model.score(features[new[200:]], target[new[200:]])
    adapted = model.adapted(features[new[:200]], target[new[:200]])
    assert adapted.score(features[new[200:]], target[new[200:]]) > before + 0.3
    assert model.score(features[new[200:]], target[new[200:]]) == before


def test_groups_reach_the_estimator_through_cross_validation_with_missing_values(random):
    features, target, subjects = people(random)
    features[random.random(features.shape) < 0.05] = np.nan
    folds = {"cv": GroupKFold(5), "groups": subjects, "params": {"subjects": subjects}}
    assert cross_val_score(AdaptiveRegressor(), features, target, **folds).mean() > 0.2


def test_labels_of_the_wrong_length_are_refused(random):
    with pytest.raises(InputError, match="one label for each"):
        AdaptiveRegressor().fit(random.normal(size=(9, 2)), np.arange(9), sessions=[1, 2])
