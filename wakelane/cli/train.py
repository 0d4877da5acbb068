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
        str | None, Option(metavar="NAME", help="A name, or FILE.py:Class.", show_default="spectral-regression")
    ] = None,
    start: Annotated[
        Path | None, Option("--from", metavar="MODEL", help="A cohort's adaptive model, to adapt to this driver.")
    ] = None,
    channels: options.Channels = None,
    target: options.Target = "deviation",
    settings: options.Settings = None,
    baselines: options.Baselines = None,
    keep_artifacts: options.KeepArtifacts = False,
    *,
    how: How,
) -> None:
    """Fit a model to one or several sessions."""
    from acquisition.files import require_new
    from experiments.study.study import open_study
    from experiments.training.detector_choice import detector_to_train
    from experiments.training.model_fitting import train
    from experiments.training.study_runs import runs_to_train_on
    from experiments.training.targets import Target

    require_new(out)
    wanted = Target(target)
    chosen, cohort = detector_to_train(detector, start, options.detector_settings(settings, channels))
    opened, notes = runs_to_train_on(open_study(sessions, how), wanted)
    terminal.warn(notes)
    warnings: list[str] = []
    with terminal.progress() as progress:
        model = train(
            opened,
            chosen,
            wanted,
            keep_artifacts=keep_artifacts,
            progress=progress,
            start=cohort,
            baselines=baselines or (),
            options=how,
            warn=warnings.extend,
        )
    terminal.warn(warnings)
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
