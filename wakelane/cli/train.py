from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings

if TYPE_CHECKING:
    from detectors.core.model import Model


@reads_recordings
def command(
    sessions: Annotated[list[Path], Argument(metavar="SESSION...", help="Recordings, or folders of them.")],
    out: Annotated[Path, Option(metavar="MODEL", help="A new file.")],
    detector: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A name, or FILE.py:Class. Left out, the one that the sessions' protocol names (adaptive, in a study "
            "from `init`), else spectral-regression.",
        ),
    ] = None,
    start: Annotated[
        Path | None, Option("--from", metavar="MODEL", help="A cohort's adaptive model, to adapt to this driver.")
    ] = None,
    channels: options.Channels = None,
    target: options.Target = None,
    settings: options.Settings = None,
    baselines: options.Baselines = None,
    keep_artifacts: options.KeepArtifacts = False,
    *,
    how: How,
) -> None:
    """Fit a model to one or several sessions."""
    from acquisition.files import require_new
    from experiments.study.study import open_study
    from experiments.training.study_training import train_on_study
    from experiments.training.targets import DEFAULT, Target

    require_new(out)
    with terminal.progress() as progress:
        model = train_on_study(
            open_study(sessions, how),
            Target(target or DEFAULT),
            detector=detector,
            start=start,
            settings=options.detector_settings(settings, channels),
            baselines=baselines or (),
            options=how,
            keep_artifacts=keep_artifacts,
            warn_of_study=terminal.warn,
            warn_of_detector=terminal.warn,
            progress=progress,
        )
    model.save(out)
    print(f"Wrote {out}: {_describe(model)}")
    print("A fit to its own training data would mean nothing, so test it on another session.")


def _describe(model: Model) -> str:
    description = model.detector.name
    channels = [name for name in model.detector.settings.channels if name != "auto"]
    if channels:
        description += f" on {', '.join(channels)}"
    description += f", threshold {model.threshold:.4g}."
    if model.training and model.training.synthetic:
        description += " It comes from synthetic data."
    return description
