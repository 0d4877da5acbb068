"""The classes of Wakelane's warnings."""


class WakelaneWarning(UserWarning):
    """The base class of every warning that Wakelane gives.

    What a command prints as a warning is one of its subclasses in Python, so the ``warnings`` module can hide it or
    turn it into an error.

    Parameters
    ----------
    message : str
        What happened, and what to do about it.

    Examples
    --------
    >>> import warnings
    >>> import wakelane
    >>> with warnings.catch_warnings(action="error", category=wakelane.WakelaneWarning):
    ...     session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
    """

    def __init__(self, message: str) -> None:
        super().__init__(message)


class StudyWarning(WakelaneWarning):
    """A session was left out of a study, or the study's records look wrong.

    Examples
    --------
    Two IDs that differ only in case are probably one person:

    >>> import warnings
    >>> import wakelane
    >>> first = wakelane.simulate(subject="V1", seed=1, minutes=1, out="first.xdf")
    >>> second = wakelane.simulate(subject="v1", seed=2, minutes=1, out="second.xdf")
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     study = wakelane.read_study(["first.xdf", "second.xdf"])
    >>> caught[0].category is wakelane.StudyWarning
    True
    """


class MeasureWarning(WakelaneWarning):
    """A measure could not be computed, or a contrast needs care in reading.

    Examples
    --------
    >>> import warnings
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
    >>> with warnings.catch_warnings(action="ignore", category=wakelane.MeasureWarning):
    ...     table = wakelane.read_study("drive.xdf").measures()
    """


class DetectorWarning(WakelaneWarning):
    """A detector ran or was trained, but on other channels, less signal or a worse baseline than it asks for.

    Examples
    --------
    >>> import warnings
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
    >>> with warnings.catch_warnings(action="ignore", category=wakelane.DetectorWarning):
    ...     decisions = wakelane.replay(session, detectors="adaptive")
    """
