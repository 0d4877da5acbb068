"""Getting a session from a file, from MNE or from a virtual participant, and writing one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acquisition.errors import InputError
from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from experiments.training.detector_choice import ModelLike
from wakelane._library.arguments import (
    PathName,
    as_list,
    documents_read_options,
    settings_by_detector,
    takes_read_options,
)
from wakelane._library.messages import errors_in_python_terms, in_python_terms, warn
from wakelane._library.warning_classes import DetectorWarning, StudyWarning

if TYPE_CHECKING:
    import mne


@takes_read_options
@documents_read_options
@errors_in_python_terms
def read_session(path: PathName, **reading: Any) -> Session:
    """Open a recording in any supported format.

    Parameters
    ----------
    path : path-like
        A Wakelane session, or another program's recording. Labels and sensor files beside it are read with it.

    Returns
    -------
    Session
        Times are seconds from the first EEG sample, and EEG is in µV. Its ``warnings`` list what was guessed and what
        is wrong with the recording.

    Other Parameters
    ----------------
    {read_options}

    Raises
    ------
    InputError
        If the file is no recording, or does not say enough to be read. The message names the argument that settles it.

    Notes
    -----
    The read options are for what a file does not say of itself. Each takes the text that the command line takes, or the
    matching Python value: ``rate=256``, ``eeg=["Cz", "Pz"]``, ``rename={"1": "Cz"}``.

    Examples
    --------
    >>> import numpy as np
    >>> import wakelane
    >>> microvolts = np.random.default_rng(0).normal(0, 10, (2560, 2))
    >>> np.savetxt("eeg.csv", microvolts, delimiter=",", header="Cz,Pz", comments="")
    >>> session = wakelane.read_session("eeg.csv", rate=256)
    >>> session.to_frame("EEG").shape
    (2560, 2)
    """
    return _with_warnings_in_python_terms(read_recording(Path(path), ReadOptions.of(**reading)))


@errors_in_python_terms
def from_mne(raw: "mne.io.BaseRaw", *, subject: str | None = None) -> Session:
    """Make a session of an MNE recording.

    Parameters
    ----------
    raw : mne.io.Raw
        A continuous recording, in volts as MNE holds it. It is copied, so later changes to it do not reach the session.
    subject : str, optional
        Whose recording it is. Left out, ``raw.info["subject_info"]["his_id"]``, if there is one.

    Returns
    -------
    Session
        With EEG in µV, and the annotations and trigger codes as events, in seconds from the first sample. Channels in
        ``raw.info["bads"]`` and stretches under ``BAD_`` annotations count as missing in every analysis.

    See Also
    --------
    Session.with_eeg : Replace the EEG of a session, and keep its other streams and its events.
    Session.to_mne : The way back.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import wakelane
    >>> volts = np.random.default_rng(0).normal(0, 10e-6, (2, 2500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["Cz", "Pz"], 250, "eeg"), verbose=False)
    >>> session = wakelane.from_mne(raw, subject="S01")
    >>> round(float(session.to_frame()["Cz"].std()))
    10
    """
    from acquisition.from_mne import session_from_raw

    return _with_warnings_in_python_terms(session_from_raw(raw, subject))


@errors_in_python_terms
def write_session(session: Session, path: PathName) -> None:
    """Store a session as it is in memory, such as one whose EEG you have cleaned.

    Parameters
    ----------
    session : Session
        It needs a subject. Its bad channels and stretches are stored with it.
    path : path-like
        A new ``.xdf`` file. Keep cleaned sessions in a folder of their own: a study counts each recording once, and
        prefers the file that its ``sessions.tsv`` lists.

    Examples
    --------
    >>> import wakelane
    >>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
    >>> raw = session.to_mne().filter(1, 40, verbose=False)
    >>> wakelane.write_session(session.with_eeg(raw), "cleaned/drive.xdf")
    >>> wakelane.read_session("cleaned/drive.xdf").subject
    'V1'
    """
    from experiments.exchange.importing import save_session

    save_session(session, Path(path))


@errors_in_python_terms
def simulate(
    protocol: PathName | None = None,
    *,
    subject: str,
    out: PathName | None = None,
    condition: str | None = None,
    group: str | None = None,
    seed: int | None = None,
    minutes: float | None = None,
    models: ModelLike | Sequence[ModelLike] = (),
    detectors: str | Sequence[str] = (),
    settings: Mapping[str, object] | None = None,
    baseline: PathName | None = None,
    follow: str | None = None,
    headset: bool = False,
    ignore_alerts: bool = False,
    yes: bool = False,
) -> Session:
    """Record a virtual participant's session, at full speed.

    The data are synthetic, and marked so. They show that a protocol or an analysis runs, never how well a detector
    works.

    Parameters
    ----------
    protocol : path-like or str, optional
        A protocol file, or the name of a built-in protocol. Left out, this folder's ``protocol.toml`` if it has
        conditions or groups, else ``"lane-keeping"``. In a design, the subject gets the session that they are due.
    subject : str
        The ID, which also fixes the virtual person's traits.
    out : path-like, optional
        A new ``.xdf`` file. Left out, the subject's next file under ``sessions``.
    condition : str, optional
        The condition to run, in place of the scheduled one.
    group : str, optional
        The subject's group, in place of the scheduled one.
    seed : int, optional
        Fixes the day. Left out, it is 1; in a design each session has its own.
    minutes : float, optional
        Stretch or shrink the protocol to this length.
    models : Model or path-like, or a list of them
        Trained detectors to run during the session.
    detectors : str or list of str
        Detectors that need no training, each a name or ``"file.py:Class"``.
    settings : dict, optional
        Detectors' settings. A key is ``"KEY"`` for all of them, or ``"DETECTOR.KEY"`` for one.
    baseline : path-like, optional
        An alert recording of this person, which detectors use in place of the session's first minutes.
    follow : str, optional
        The detector that triggers alerts, or ``"vote"``. Left out, the first.
    headset : bool
        Send four features every 2 s, as a headset does, in place of raw signals.
    ignore_alerts : bool
        Simulate a participant whom alerts do not rouse.
    yes : bool
        Go on where the subject's ID or the design would be questioned.

    Returns
    -------
    Session
        The session that was written.

    Examples
    --------
    >>> import wakelane
    >>> session = wakelane.simulate("lane-departure", subject="V1", minutes=1, out="drive.xdf")
    >>> session.subject, session.synthetic, round(session.duration_s)
    ('V1', True, 60)
    """
    from experiments.session import scheduled, simulation
    from experiments.session.setup import Virtual

    detector_names: list[str] = as_list(detectors)
    if not all(isinstance(name, str) for name in detector_names):
        raise InputError('A session records where its detectors come from, so give each as a name or "file.py:Class".')
    setup, plan = scheduled.set_up_scheduled(
        fspath(protocol or scheduled.default_protocol()),
        str(subject),
        seed,
        Path(out) if out else None,
        condition=condition,
        group=group,
        changes={"alerts": {"follow": follow}},
        minutes=minutes,
        virtual=Virtual(responds_to_alerts=not ignore_alerts, headset=headset),
        models=as_list(models),
        detectors=detector_names,
        settings=settings_by_detector(settings),
        baseline=None if baseline is None else fspath(baseline),
    )
    questions = [question.text for question in plan.questions]
    if not yes and any(question.grave for question in plan.questions):
        raise InputError(f"{' '.join(questions)} To go on all the same, give yes=True.")
    detector_warnings = simulation.simulate(setup)
    filing_warnings = plan.enter(setup.out, synthetic=True)
    warn([*questions, *filing_warnings], StudyWarning)
    warn(detector_warnings, DetectorWarning)
    return read_session(setup.out.absolute())


def _with_warnings_in_python_terms(session: Session) -> Session:
    return replace(session, warnings=tuple(in_python_terms(warning) for warning in session.warnings))
