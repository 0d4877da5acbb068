"""The adaptive detector's regression as a scikit-learn estimator. Nothing on the live path imports this module."""

from copy import copy
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.learning.shrinkage import Regression, RidgeOption, RidgeRows, regress

PENALTIES = (1.0, 3.0, 10.0, 30.0)
"""They suit features that explain from a half to a thirtieth of the target's variance: see `RidgeOption`."""


class AdaptiveRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Ridge regression for a table of features from several subjects and sessions, as a scikit-learn estimator.

    It validates by subject or session, gives each known subject weights of their own, and estimates its own error.
    Keep each session's rows in time order. Features may be NaN, and need no scaling.

    Parameters
    ----------
    memory_rows : float, default 1
        How many neighbouring rows share their label: 45 for a 90 s average at a row every 2 s.

    Attributes
    ----------
    coef_ : ndarray, shape (n_features,)
        The weight of each feature in an index of unit variance.
    held_out_ : ndarray, shape (n_rows,)
        Each training row's estimate, from a fit that did not see that row.
    regression_ : object
        The fitted regression for anybody.
    personal_ : dict
        The fitted regression for each subject, if there were several.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> X = np.random.default_rng(0).normal(size=(300, 4))
    >>> y = 2 * X[:, 0]
    >>> subjects = np.repeat(["A", "B", "C"], 100)
    >>> model = wakelane.AdaptiveRegressor().fit(X, y, subjects=subjects)
    >>> bool(np.corrcoef(model.held_out_, y)[0, 1] > 0.99)
    True
    """

    def __init__(self, *, memory_rows: float = 1) -> None:
        self.memory_rows = memory_rows

    def fit(
        self, X: ArrayLike, y: ArrayLike, subjects: ArrayLike | None = None, sessions: ArrayLike | None = None
    ) -> Self:
        """Fit a regression for anybody, and one for each subject.

        Parameters
        ----------
        X : array-like, shape (n_rows, n_features)
            The features, in any units. They may be NaN.
        y : array-like, shape (n_rows,)
            The target, in any unit.
        subjects : array-like, shape (n_rows,), optional
            Whose each row is.
        sessions : array-like, shape (n_rows,), optional
            Which session each row comes from. Two subjects may use the same label.

        Returns
        -------
        AdaptiveRegressor
            This estimator.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> X = np.random.default_rng(0).normal(size=(200, 4))
        >>> model = wakelane.AdaptiveRegressor().fit(X, X[:, 0], subjects=np.repeat(["A", "B"], 100))
        >>> sorted(model.personal_)
        ['A', 'B']
        """
        features, target = self._checked(X, y, reset=True)
        subject_of_row = _labels(subjects, len(target), "subjects")
        session_of_row = _labels(sessions, len(target), "sessions")
        self.regression_, self.held_out_ = self._regress(features, target, subject_of_row, session_of_row, None)
        self.personal_: dict[str, Regression] = {}
        names = np.unique(subject_of_row).tolist()
        if len(names) > 1:
            for name in names:
                rows = subject_of_row == name
                self.personal_[name], _ = self._regress(
                    features[rows], target[rows], subject_of_row[rows], session_of_row[rows], self.regression_
                )
        return self

    def adapted(self, X: ArrayLike, y: ArrayLike, sessions: ArrayLike | None = None) -> Self:
        """Make an estimator for one new subject, from this one and that subject's rows.

        Parameters
        ----------
        X : array-like, shape (n_rows, n_features)
            The new subject's features.
        y : array-like, shape (n_rows,)
            Their target.
        sessions : array-like, shape (n_rows,), optional
            Which session each row comes from.

        Returns
        -------
        AdaptiveRegressor
            A new estimator. This one is not changed.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> X = np.random.default_rng(0).normal(size=(200, 4))
        >>> cohort = wakelane.AdaptiveRegressor().fit(X, X[:, 0])
        >>> theirs = cohort.adapted(X, X[:, 1])
        >>> int(cohort.coef_.argmax()), int(theirs.coef_.argmax())
        (0, 1)
        """
        check_is_fitted(self)
        features, target = self._checked(X, y, reset=False)
        one_subject = _labels(None, len(target), "subjects")
        session_of_row = _labels(sessions, len(target), "sessions")
        other = copy(self)
        other.regression_, other.held_out_ = self._regress(
            features, target, one_subject, session_of_row, self.regression_
        )
        other.personal_ = {}
        return other

    def predict(
        self, X: ArrayLike, subjects: ArrayLike | None = None, return_std: bool = False
    ) -> Floats | tuple[Floats, Floats]:
        """Estimate the target.

        Parameters
        ----------
        X : array-like, shape (n_rows, n_features)
            The features. A NaN is inferred from the other features, and widens the error.
        subjects : array-like, shape (n_rows,), optional
            Whose each row is. A subject that `fit` did not see is treated as anybody.
        return_std : bool, default False
            Whether to return the standard deviation of each estimate's error too.

        Returns
        -------
        estimate : ndarray, shape (n_rows,)
            In the target's unit.
        std : ndarray, shape (n_rows,)
            In the same unit. Only with `return_std`.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> X = np.random.default_rng(0).normal(size=(200, 4))
        >>> model = wakelane.AdaptiveRegressor().fit(X, 2 * X[:, 0])
        >>> estimate, std = model.predict([[1.0, 0, 0, 0], [np.nan, 0, 0, 0]], return_std=True)
        >>> round(estimate[0]), bool(std[1] > std[0])
        (2, True)
        """
        check_is_fitted(self)
        features = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        predictions = self.regression_.predict(features)
        if subjects is not None:
            subject_of_row = _labels(subjects, len(features), "subjects")
            for name in self.personal_.keys() & set(subject_of_row.tolist()):
                rows = subject_of_row == name
                predictions[rows] = self.personal_[name].predict(features[rows])
        if return_std:
            return predictions[:, 0], predictions[:, 1]
        return predictions[:, 0]

    @property
    def coef_(self) -> Floats:
        """The weight of each feature in an index of unit variance.

        Returns
        -------
        ndarray, shape (n_features,)
            Each is per unit of its feature.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> X = np.random.default_rng(0).normal(size=(200, 4))
        >>> int(wakelane.AdaptiveRegressor().fit(X, X[:, 2]).coef_.argmax())
        2
        """
        return self.regression_.weights

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _checked(self, X: ArrayLike, y: ArrayLike, *, reset: bool) -> tuple[Floats, Floats]:
        if not (isinstance(self.memory_rows, Real) and 1 <= float(self.memory_rows) < np.inf):
            raise InputError(f"memory_rows must be a number from 1, not {self.memory_rows!r}.")
        features, target = validate_data(
            self, X, y, reset=reset, dtype=np.float64, ensure_all_finite="allow-nan", y_numeric=True
        )
        return features, target.astype(float)

    def _regress(
        self,
        features: Floats,
        target: Floats,
        subject_of_row: NDArray[np.str_],
        session_of_row: NDArray[np.str_],
        cohort: Regression | None,
    ) -> tuple[Regression, Floats]:
        """`regress` takes rows session after session, so they are sorted for it and its estimates are put back."""
        subjects = _numbered(subject_of_row)
        sessions = _numbered(subjects * len(target) + _numbered(session_of_row))
        order = np.argsort(sessions, kind="stable")
        times = np.arange(len(target), dtype=float)
        table = RidgeRows(features[order], target[order], times, sessions[order], subjects[order], self.memory_rows)
        width = features.shape[1]
        options = [RidgeOption(np.arange(width), np.zeros(width), penalty) for penalty in PENALTIES]
        regression, held_out = regress(table, options, cohort)
        return regression, held_out[np.argsort(order)]


def _numbered(labels: NDArray[Any]) -> NDArray[np.int64]:
    """A number from 0 for each distinct label."""
    return np.unique(labels, return_inverse=True)[1]


def _labels(given: ArrayLike | None, rows: int, name: str) -> NDArray[np.str_]:
    if given is None:
        return np.full(rows, "")
    labels = np.asarray(given).astype(str)
    if labels.shape != (rows,):
        raise InputError(f"{name} has shape {labels.shape}, and there are {rows} rows. Give one label for each.")
    return labels
