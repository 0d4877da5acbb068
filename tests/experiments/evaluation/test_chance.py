import numpy as np
import pytest
from scipy.stats import binom
from sklearn.metrics import roc_auc_score

import wakelane
from benchmarks.chance import noise
from detectors.registry import BUILT_IN
from experiments.evaluation.scoring.chance import against_chance, shifted_correlations, shifted_roc_areas
from experiments.training.targets import Target
from tests.experiments.evaluation.cohorts import QUICK

pytestmark = pytest.mark.slow


def smooth_noise(random, points=1350):
    return np.convolve(random.normal(size=points + 44), np.ones(45) / 45, "valid")


def allowed(runs):
    """More false alarms than this would happen once in a thousand at the 5% level."""
    return binom.ppf(0.999, runs, 0.05)


def test_shifted_scores_agree_with_numpy_and_scikit_learn():
    random = np.random.default_rng(0)
    scores, target = smooth_noise(random).round(1), smooth_noise(random)
    for shift in (0, 7):
        moved = np.roll(target, shift)
        assert shifted_correlations(scores, target)[shift] == pytest.approx(np.corrcoef(scores, moved)[0, 1])
        assert shifted_roc_areas(scores, 1.0 * (target > 0))[shift] == pytest.approx(roc_auc_score(moved > 0, scores))


def test_a_constant_has_no_correlation():
    assert np.isnan(against_chance(shifted_correlations(np.full(50, 0.1), np.arange(50.0)))).all()


@pytest.mark.parametrize(
    ("score_trend", "target_trend", "detrended"), [(0, 0, False), (0, 1, False), (1, 0, False), (1, 1, True)]
)
def test_unrelated_smooth_series_keep_the_level(score_trend, target_trend, detrended):
    random, ramp, false = np.random.default_rng(1), np.linspace(0, 1, 1350), 0
    for _ in range(400):
        pair = smooth_noise(random) + score_trend * ramp, smooth_noise(random) + target_trend * ramp
        false += against_chance(shifted_correlations(*pair, detrended=detrended))[2] <= 0.05
    assert 5 <= false <= allowed(400)


def test_on_pure_noise_no_detector_is_above_chance_more_often_than_the_level_allows():
    cohort = [noise([subject, day], f"S{subject}", 10) for subject in range(6) for day in (1, 2)]
    settings = {f"{name}.{key}": value for name, own in QUICK.items() for key, value in own.items()}
    found = wakelane.evaluate(cohort, scheme="cross-session", target="events:mark", settings=settings)
    assert {row["detector"] for row in found["summary"]} == set(BUILT_IN)
    assert all(row["folds"] == 12 for row in found["summary"])
    p_values = {name: [f["p_value"] or 1 for f in found["folds"] if f["detector"] == name] for name in BUILT_IN}
    assert all(sum(p <= 0.05 for p in own) <= allowed(12) for own in p_values.values())
    assert sum(p <= 0.05 for own in p_values.values() for p in own) <= allowed(len(found["folds"]))
    assert sum(row["p_value"] <= 0.05 for row in found["summary"]) <= allowed(len(BUILT_IN))


def test_the_regression_fits_noise_on_its_training_session():
    session = noise([0], "noise", 45)
    table = wakelane.replay(session, wakelane.train(session)).dropna()
    assert shifted_correlations(table["score"].to_numpy(), Target().at(session, table["time"].to_numpy()))[0] > 0.8
