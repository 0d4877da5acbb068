"""What a detector is: a few causal steps that the pipeline calls in the same way live, in replay and in training."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from acquisition.channels.kinds import eeg_channels
from acquisition.channels.names import derive, nearest
from acquisition.errors import InputError, explain
from acquisition.streams import EEG, GYRO, Floats, StreamInfo
from detectors.core.frames import IRREGULAR_HOLD_S
from detectors.core.settings import DetectorSettings as DetectorSettings

Stage = Callable[[Floats], Floats]
"""Turns rows in time order into as many rows. It may keep state, but how the rows are split must not matter."""
Parameters = Mapping[str, NDArray[Any]]
"""What training found, as arrays of numbers by name."""
Shapes = Mapping[str, tuple[int | str, ...]]
"""For each parameter, the size of each of its axes: see `Detector.parameter_shapes`."""


@dataclass(frozen=True)
class Windows:
    """A batch of signal windows, as `Detector.features` gets them.

    Window number i ends at the same moment in every stream.

    Attributes
    ----------
    signals : dict of str to ndarray, shape (n_windows, n_channels, n_samples)
        The windows of each input, under the keys that `Detector.inputs` returned.
    rates_hz : dict of str to float
        The sampling rate of each input, in Hz.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> windows = wakelane.Windows({"EEG": np.zeros((5, 2, 500))}, {"EEG": 250.0})
    >>> windows.eeg.shape, windows.rate_hz
    ((5, 2, 500), 250.0)
    """

    signals: Mapping[str, Floats]
    rates_hz: Mapping[str, float]

    @property
    def eeg(self) -> Floats:
        """The EEG windows.

        Returns
        -------
        ndarray, shape (n_windows, n_channels, n_samples)
            In µV.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> wakelane.Windows({"EEG": np.ones((5, 2, 500))}, {"EEG": 250.0}).eeg.std(axis=-1).shape
        (5, 2)
        """
        return self.signals[EEG]

    @property
    def gyro(self) -> Floats:
        """The gyroscope's windows, for a detector whose `inputs` ask for them.

        Returns
        -------
        ndarray, shape (n_windows, n_axes, n_samples)
            In degrees a second.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> wakelane.Windows({"Gyro": np.zeros((5, 3, 100))}, {"Gyro": 50.0}).gyro.shape
        (5, 3, 100)
        """
        return self.signals[GYRO]

    @property
    def rate_hz(self) -> float:
        """The sampling rate of the first input, which is usually the EEG.

        Returns
        -------
        float
            In Hz.

        Examples
        --------
        >>> import wakelane
        >>> wakelane.Windows({}, {"EEG": 250.0, "Gyro": 50.0}).rate_hz
        250.0
        """
        first_rate_hz, *_ = self.rates_hz.values()
        return first_rate_hz


@dataclass(frozen=True)
class Examples:
    """One session's training rows, as `Detector.fit` gets them: one for each step, in time order and unbroken.

    Attributes
    ----------
    times : ndarray, shape (n_rows,)
        When each row's window ends, in seconds from the first EEG sample.
    features : ndarray, shape (n_rows, n_features)
        The smoothed features. NaN where the signal was bad, or the row is held out.
    target : ndarray, shape (n_rows,)
        The target's value, in its own unit. NaN where there is no label, or the row is held out.
    drowsy : ndarray, shape (n_rows,)
        The class: 1 for drowsy, 0 for awake, and NaN where `target` is.
    channels : tuple of str
        The EEG channels that the features come from.
    subject : str
        Whose session it is.
    unsmoothed : ndarray, shape (n_rows,), or None
        Where the target is a trailing mean, its value from each row's own step alone.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> session = wakelane.Examples(
    ...     times=np.array([2.0, 4.0, 6.0]),
    ...     features=np.array([[0.1], [np.nan], [0.3]]),
    ...     target=np.array([1.5, 2.5, 9.0]),
    ...     drowsy=np.array([0.0, 0.0, 1.0]),
    ... )
    >>> session.target[session.usable]
    array([1.5, 9. ])
    """

    times: Floats
    features: Floats
    target: Floats
    drowsy: Floats
    channels: tuple[str, ...] = ()
    subject: str = ""
    unsmoothed: Floats | None = None

    @property
    def usable(self) -> NDArray[np.bool_]:
        """Which rows have all their features and a target.

        Returns
        -------
        ndarray of bool, shape (n_rows,)

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> labels = np.array([np.nan, 1.0])
        >>> wakelane.Examples(np.array([2.0, 4.0]), np.ones((2, 3)), labels, labels).usable
        array([False,  True])
        """
        usable: NDArray[np.bool_] = np.isfinite(self.features).all(axis=1) & np.isfinite(self.target)
        return usable


def pooled(examples: Sequence[Examples]) -> tuple[Floats, Floats, Floats]:
    """The features, the target and the classes of all sessions' usable rows."""
    features = np.concatenate([session.features[session.usable] for session in examples])
    target = np.concatenate([session.target[session.usable] for session in examples])
    drowsy = np.concatenate([session.drowsy[session.usable] for session in examples])
    return features, target, drowsy


@dataclass(frozen=True)
class Fit:
    """What training found, as `Detector.fit` returns it.

    Attributes
    ----------
    parameters : dict of str to ndarray
        Arrays of numbers. The model file stores them, and `Detector.score` gets them back.
    threshold : float or None
        A score above it is drowsy. With None, the detector's `fixed_threshold` is used, or else the threshold that
        flags as much of the training data as was drowsy.
    calibrated : bool
        True if scores are in the target's unit already. With a `threshold` too, no line is then fitted from the
        scores to the target.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> fit = wakelane.Fit({"weights": np.array([0.5, -1.0])}, threshold=0.0)
    >>> fit.parameters["weights"]
    array([ 0.5, -1. ])
    """

    parameters: Parameters = field(default_factory=dict)
    threshold: float | None = None
    calibrated: bool = False


class Detector(ABC):
    """The base class of detectors. Give a subclass a `name` and `features`; to learn, add `fit` and `score`.

    Every `step_s`, the last `window_s` of signal pass through `prefilter`, `features`, `smoother` and `scorer`, in
    the same way live, in replay and in training. A window with bad signal becomes a row of NaN, and a NaN score is
    the state ``unknown``.

    Parameters
    ----------
    **settings
        Values for the fields of `Settings`, as ``--set`` gives them on the command line.

    Attributes
    ----------
    name : str
        The name in tables and model files. It must not be that of a built-in detector.
    Settings : type
        A pydantic model whose fields are the detector's settings. It has ``channels`` and ``reference``; subclass it
        to add more.
    settings : Settings
        This instance's settings.
    default_channels : tuple of str, default ("Cz",)
        The EEG channels to read where the settings name none. Each falls back to the nearest electrode.
    window_s : float, default 2
        The length of a window, in seconds.
    step_s : float, default 2
        The time between decisions, in seconds.
    min_rate_hz : float, default 0
        EEG that is sampled more slowly than this is refused.
    fixed_threshold : float or None, default None
        With one, the detector runs without training.
    settle_s : float, default 0
        For how many seconds a filter rings after bad signal. Those windows are bad too.
    memory_s : float, default 0
        How many seconds before its window a score still reaches. Evaluation keeps training and test rows this far
        apart.
    feature_names : tuple of str, default ()
        Labels for figures.
    masks_channels : bool, default False
        If true, `features` also gets windows in which some EEG channels are bad, with those set to NaN.
    reads_signal : bool, default True
        If false, the quality of the input is not judged, and `features` gets every window.
    optional_streams : tuple of str, default ()
        Inputs after the first whose loss spoils no row. `features` gets NaN for their missing samples.
    irregular_hold_s : float, default 10
        For how many seconds a sample is held, in a stream that declares no rate. After that, samples are missing.
    adapts : bool, default False
        If true, training can start from another model of this detector, through `adapt`.
    parameter_shapes : list of dict, default ()
        The shapes of what `fit` returns, by which a damaged model file is refused, as in
        ``[{"weights": ("features",), "bias": ()}]``. An axis is a number or a name. A name is the same size
        throughout, ``"features"`` is the number of features, and ``"units+1"`` is one more than ``"units"``. Give a
        dict for each set of parameters that `fit` may return. With none, nothing is checked.

    Raises
    ------
    InputError
        If a setting is unknown or out of range.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> class Amplitude(wakelane.Detector):
    ...     name = "amplitude"
    ...     fixed_threshold = 30.0  # µV
    ...
    ...     def features(self, windows):
    ...         return windows.eeg.std(axis=-1)
    >>> detector = Amplitude(channels="O1")
    >>> eeg = np.array([[[-40.0, 40.0]], [[-5.0, 5.0]]])
    >>> features = detector.features(wakelane.Windows({"EEG": eeg}, {"EEG": 1.0}))
    >>> detector.score(features, {}) > detector.fixed_threshold
    array([ True, False])
    """

    name: ClassVar[str]
    Settings: ClassVar[type[DetectorSettings]] = DetectorSettings
    default_channels: tuple[str, ...] = ("Cz",)
    window_s: float = 2.0
    step_s: float = 2.0
    min_rate_hz: float = 0.0
    fixed_threshold: float | None = None
    settle_s: float = 0.0
    memory_s: float = 0.0
    feature_names: tuple[str, ...] = ()
    masks_channels: bool = False
    reads_signal: bool = True
    optional_streams: tuple[str, ...] = ()
    irregular_hold_s: float = IRREGULAR_HOLD_S
    adapts: bool = False
    parameter_shapes: Sequence[Shapes] = ()

    def __init__(self, **settings: object) -> None:
        try:
            self.settings: Any = self.Settings.model_validate(settings)
        except ValidationError as error:
            raise InputError(f"{self.name}: {explain(error, self.Settings)}") from error

    @abstractmethod
    def features(self, windows: Windows) -> Floats:
        """Compute a row of features for each window.

        It must keep no state, and a row must depend on its own window alone. At start-up it is tried on noise.

        Parameters
        ----------
        windows : Windows
            The windows of each input. EEG is in µV.

        Returns
        -------
        ndarray, shape (n_windows, n_features) or (n_windows,)

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        >>> Amplitude().features(wakelane.Windows({"EEG": np.array([[[-3.0, 3.0]]])}, {"EEG": 1.0}))
        array([[3.]])
        """

    def fit(self, examples: Sequence[Examples]) -> Fit:
        """Learn what `score` needs. By default nothing is learnt.

        Seed anything random, and raise `InputError` for data that cannot be fitted.

        Parameters
        ----------
        examples : list of Examples
            The labelled rows of each training session.

        Returns
        -------
        Fit

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def fit(self, examples):
        ...         awake = [session.features[session.drowsy == 0] for session in examples]
        ...         return wakelane.Fit(threshold=float(np.nanmax(np.concatenate(awake))))
        >>> drowsy = np.array([0.0, 1.0])
        >>> session = wakelane.Examples(np.array([2.0, 4.0]), np.array([[10.0], [30.0]]), drowsy, drowsy)
        >>> Amplitude().fit([session]).threshold
        10.0
        """
        return Fit()

    def score(self, features: Floats, parameters: Parameters) -> Floats:
        """Give each row of features a score. By default it is the first feature.

        Parameters
        ----------
        features : ndarray, shape (n_rows, n_features)
            Smoothed rows, none of which holds NaN.
        parameters : dict of str to ndarray
            What `fit` returned. It is empty for a detector that runs without training.

        Returns
        -------
        ndarray, shape (n_rows,)
            Higher is drowsier.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def score(self, features, parameters):
        ...         return features @ parameters["weights"]
        >>> Amplitude().score(np.array([[10.0, 4.0]]), {"weights": np.array([1.0, -1.0])})
        array([6.])
        """
        return features[:, 0]

    def with_settings(self, **changes: object) -> Detector:
        """Make a detector of the same class with some settings changed.

        Parameters
        ----------
        **changes
            New values for fields of `Settings`.

        Returns
        -------
        Detector

        Examples
        --------
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        >>> Amplitude().with_settings(channels="O1,O2").settings.channels
        ('O1', 'O2')
        """
        return type(self)(**{**self.settings.model_dump(), **changes})

    def inputs(self, streams: Mapping[str, StreamInfo]) -> dict[str, tuple[str, ...]]:
        """Choose the channels to read. By default they are those of `eeg_inputs`.

        Parameters
        ----------
        streams : dict of str to stream description
            What the session offers, by type, such as ``"EEG"``, ``"Gyro"`` or ``"ECG"``. Each description has
            ``channels``, ``kinds``, ``units`` and ``rate_hz``.

        Returns
        -------
        dict of str to tuple of str
            Channel names, by a stream's type or name. The first stream sets the time of each decision.

        Examples
        --------
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def inputs(self, streams):
        ...         return {"EEG": self.eeg_inputs(streams), "Gyro": ("X", "Y", "Z")}
        >>> Amplitude().inputs({})
        {'EEG': ('Cz',), 'Gyro': ('X', 'Y', 'Z')}
        """
        return {EEG: self.eeg_inputs(streams)}

    def eeg_inputs(self, streams: Mapping[str, StreamInfo]) -> tuple[str, ...]:
        """Choose the EEG channels: those in the settings, or else `default_channels`.

        A default channel that the recording lacks is replaced by the nearest electrode.

        Parameters
        ----------
        streams : dict of str to stream description
            As for `inputs`.

        Returns
        -------
        tuple of str

        Examples
        --------
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        >>> Amplitude(channels="O1-O2").eeg_inputs({})
        ('O1-O2',)
        """
        if self.settings.channels:
            return tuple(self.settings.channels)
        if EEG not in streams:
            return tuple(self.default_channels)
        return tuple(_or_nearest(name, streams[EEG]) for name in self.default_channels)

    def noise_inputs(self, info: StreamInfo) -> tuple[str, ...]:
        """Choose further channels of an input, such as ECG, for `prefilter` alone. By default there are none.

        Parameters
        ----------
        info : stream description
            One of the streams that `inputs` chose.

        Returns
        -------
        tuple of str
            Channel names. The prefilter gets them after the others, as they were recorded.

        Examples
        --------
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def noise_inputs(self, info):
        ...         return tuple(name for name in info.channels if "ECG" in name)
        >>> from types import SimpleNamespace
        >>> Amplitude().noise_inputs(SimpleNamespace(channels=("Cz", "ECG1")))
        ('ECG1',)
        """
        return ()

    def prefilter(self, stream_type: str, rate_hz: float, channels: tuple[str, ...]) -> Stage | None:
        """Make a filter for an input's continuous signal, before it is cut into windows. By default there is none.

        Parameters
        ----------
        stream_type : str
            The input's key, as `inputs` returned it.
        rate_hz : float
            Its sampling rate, in Hz.
        channels : tuple of str
            Its channels, followed by those of `noise_inputs`.

        Returns
        -------
        callable or None
            A function from (n_samples, n_channels) to the same shape. It may keep state, but how the samples are split
            between calls must not matter. The signal starts from zero, and never holds NaN.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def prefilter(self, stream_type, rate_hz, channels):
        ...         return lambda signal: signal.clip(-100, 100)
        >>> Amplitude().prefilter("EEG", 250.0, ("Cz",))(np.array([[20.0], [400.0]])).ravel()
        array([ 20., 100.])
        """
        return None

    def smoother(self) -> Stage | None:
        """Make a fresh function over the feature rows of one session. By default there is none.

        Returns
        -------
        callable or None
            A function from (n_rows, n_features) to as many rows, in which bad windows are NaN. It may keep state, but
            how the rows are split between calls must not matter. It uses nothing that was learnt in training.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def smoother(self):
        ...         return np.log10
        >>> Amplitude().smoother()(np.array([[100.0]]))
        array([[2.]])
        """
        return None

    def smoother_for(self, inputs: Mapping[str, tuple[str, ...]]) -> Stage | None:
        """Make a smoother that has to know which channels the features came from. By default it calls `smoother`.

        Parameters
        ----------
        inputs : dict of str to tuple of str
            What `inputs` returned for this session.

        Returns
        -------
        callable or None
            As for `smoother`.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def smoother_for(self, inputs):
        ...         occipital = [name.startswith("O") for name in inputs["EEG"]]
        ...         return lambda rows: rows[:, occipital]
        >>> Amplitude().smoother_for({"EEG": ("Cz", "O1")})(np.array([[5.0, 9.0]]))
        array([[9.]])
        """
        return self.smoother()

    def narrowed(self, examples: Sequence[Examples]) -> Detector:
        """Choose among the inputs before fitting. By default the detector stays as it is.

        Parameters
        ----------
        examples : list of Examples
            The training rows, from all the inputs.

        Returns
        -------
        Detector
            The detector that is then fitted and stored. If it is a new one, its features are computed afresh.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     def narrowed(self, examples):
        ...         largest = np.nanmean(examples[0].features, axis=0).argmax()
        ...         return self.with_settings(channels=examples[0].channels[largest])
        >>> one = np.ones(1)
        >>> session = wakelane.Examples(one, np.array([[5.0, 9.0]]), one, one, channels=("Cz", "O1"))
        >>> Amplitude(channels="Cz,O1").narrowed([session]).settings.channels
        ('O1',)
        """
        return self

    def adapt(self, examples: Sequence[Examples], start: Fit) -> Fit:
        """Fit to one driver, starting from what a cohort's training found. It is called only if `adapts` is true.

        Parameters
        ----------
        examples : list of Examples
            The labelled rows of each of that driver's sessions.
        start : Fit
            The parameters and the threshold of the cohort's model.

        Returns
        -------
        Fit
            By default, that of `fit`.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        ...     adapts = True
        ...     def adapt(self, examples, start):
        ...         own = float(np.nanmax(examples[0].features))
        ...         return wakelane.Fit(threshold=(own + start.threshold) / 2)
        >>> zero = np.zeros(1)
        >>> session = wakelane.Examples(zero, np.array([[10.0]]), zero, zero)
        >>> Amplitude().adapt([session], wakelane.Fit(threshold=30.0)).threshold
        20.0
        """
        return self.fit(examples)

    def scorer(self, parameters: Parameters) -> Stage:
        """Make a fresh function from one session's feature rows to scores. By default it calls `score`.

        Override it for scores that keep state, that take rows with NaN, or that have an uncertainty. At start-up the
        function is tried on rows of ones.

        Parameters
        ----------
        parameters : dict of str to ndarray
            What `fit` returned.

        Returns
        -------
        callable
            A function from (n_rows, n_features) to (n_rows,), or to (n_rows, 2) for a score and its uncertainty.
            A NaN score is the state ``unknown``.

        Examples
        --------
        >>> import numpy as np
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        >>> Amplitude().scorer({})(np.array([[12.0], [np.nan]]))
        array([12., nan])
        """

        def score_good_rows(features: Floats) -> Floats:
            scores = np.full(len(features), np.nan)
            good = np.isfinite(features).all(axis=1)
            if good.any():
                scores[good] = self.score(features[good], parameters)
            return scores

        return score_good_rows


def _or_nearest(name: str, eeg: StreamInfo) -> str:
    """The channel or bipolar pair itself if the EEG has it, or else the nearest electrode."""
    electrodes = eeg_channels(eeg)
    if derive(name, eeg.channels) or not electrodes:
        return name
    return nearest(name, electrodes)
