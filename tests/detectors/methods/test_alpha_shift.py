import numpy as np
import pytest
from scipy.stats import ttest_ind

import wakelane
from detectors.core.detector import Windows
from detectors.methods.alpha_shift import AlphaShift, MeansComparison
from tests.support import noise_session


@pytest.mark.parametrize("rate_hz", [50, 128, 250, 1000])
@pytest.mark.parametrize(
    ("variant", "expected"),
    [("alpha", [4 / 14]), ("theta", [1 / 14]), ("alpha-or-theta", [4 / 14, 1 / 14]), ("ratio", [5 / 9])],
)
def test_each_variant_measures_its_bands_at_any_rate(tones, rate_hz, variant, expected):
    eeg = tones({6: 1, 10: 2, 20: 3}, rate_hz, 2)[None, None]
    np.testing.assert_allclose(
        AlphaShift(variant=variant).features(Windows({"EEG": eeg}, {"EEG": rate_hz})), [expected]
    )


def test_u_is_welchs_statistic_of_the_first_good_minute_and_the_last_half(random):
    rows = random.normal(size=(200, 1))
    rows[[20, 21, 180]] = np.nan
    u = MeansComparison(60, 30, skip=5)(rows)[:, 0]
    assert np.flatnonzero(np.isfinite(u))[0] == 5 + 62 + 29
    for end in (100, 200):
        expected = ttest_ind(rows[5:67, 0], rows[end - 30 : end, 0], equal_var=False, nan_policy="omit").statistic
        assert u[end - 1] == pytest.approx(expected)


def test_a_rise_of_alpha_is_flagged_with_no_training(tones):
    def rise(values):
        values[150 * 250 :, 0] += tones({10: 8}, 250, 90)

    frame = wakelane.replay(noise_session(240, channels=("P3",), change=rise), detectors="alpha-shift")
    assert set(frame.state[frame.time < 99]) == {"unknown"}
    assert set(frame.state[frame.time > 185]) == {"drowsy"}


def flagged_share(seed, **settings):
    """Of the 20 s epochs of 45 minutes of white noise, those in which any second is drowsy."""
    frame = wakelane.replay(noise_session(2700, 100, ("P3",), seed), detectors=AlphaShift(**settings))
    states = frame.state[frame.state != "unknown"].to_numpy()
    return (states[: len(states) // 20 * 20] == "drowsy").reshape(-1, 20).any(axis=1).mean()


@pytest.mark.slow
def test_the_median_filter_makes_stationary_noise_look_drowsy():
    """The figures in docs/detectors/published.md; `pytest -s` prints them."""
    filtered, plain = [flagged_share(seed) for seed in range(40)], [flagged_share(s, median_s=0) for s in range(10)]
    print(f"{np.mean(filtered):.1%} ({min(filtered):.0%} to {max(filtered):.0%}); without: {np.mean(plain):.1%}")
    assert 0.25 < np.mean(filtered) < 0.45
    assert np.mean(plain) < 0.02
