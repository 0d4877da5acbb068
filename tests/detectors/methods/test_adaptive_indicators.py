import numpy as np
import pytest
from scipy.signal import welch

from detectors.methods.adaptive.indicators import BANDS_HZ, RHYTHMS_HZ, band_powers
from detectors.signal.baseline import Baseline, TrailingMeans


@pytest.mark.parametrize("rate_hz", [50, 128, 1000])
def test_band_powers_are_welchs_and_unknown_beyond_the_rate(random, rate_hz):
    eeg = random.normal(500, 10, 2 * rate_hz)
    density = welch(eeg, rate_hz, nperseg=rate_hz)[1]
    expected = [density[low : high + 1].mean() if 2 * high < rate_hz else np.nan for low, high in BANDS_HZ + RHYTHMS_HZ]
    np.testing.assert_allclose(band_powers(eeg, rate_hz), expected, atol=1e-5)


def test_the_baseline_is_of_each_columns_first_known_values_and_shrugs_off_an_outlier(random):
    rows = random.normal(5, 1, (300, 2))
    rows[0, 0], rows[:100, 1], rows[200:] = 1e6, np.nan, 50
    means, deviations = Baseline(90, 2)(rows)
    assert np.isnan(means[99, 1]) and (means[89:, 0] == means[-1, 0]).all()
    np.testing.assert_allclose([means[-1], deviations[-1]], [[5, 5], [1, 1]], atol=0.25)


def test_trailing_means_pass_over_unknown_rows():
    means = TrailingMeans([2, 4], 1)(np.array([[1], [3], [np.nan], [np.nan], [8]]))[..., 0]
    np.testing.assert_array_equal(means, [[1, 1], [2, 2], [3, 2], [np.nan, 2], [8, 5.5]])
