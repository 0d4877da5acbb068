"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from acquisition.read_options import READ_OPTIONS

Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else.")]
Headless = Annotated[bool, Option("--headless", help="Open no window and ask nothing.")]
Screen = Annotated[int | None, Option(metavar="N", help="The subject's screen, from now on. `doctor` lists them.")]
Network = Annotated[Literal["local", "lab"], Option(help="Stay on this machine, or use the lab's network.")]
Minutes = Annotated[float | None, Option(metavar="M", help="Stretch the protocol to this length.")]
SessionOut = Annotated[
    Path | None,
    Option(metavar="FILE.xdf", help="A new file. Left out, the subject's next one under sessions/."),
]
ProtocolName = Annotated[
    str | None,
    Argument(
        metavar="[PROTOCOL]",
        help="A TOML file, or a built-in protocol's name. Left out, this folder's protocol.toml if it has conditions "
        "or groups, else lane-keeping.",
    ),
]
Condition = Annotated[
    str | None, Option(metavar="NAME", help="Overrule the schedule. By block, the order, with commas between.")
]
Group = Annotated[str | None, Option(metavar="NAME", help="Overrule the subject's group.")]
Yes = Annotated[bool, Option("--yes", help="Go on where the subject or the design would be questioned.")]
Models = Annotated[list[Path] | None, Option("--model", metavar="FILE", help="A trained model. Repeat for several.")]
Detectors = Annotated[
    list[str] | None,
    Option("--detector", metavar="NAME", help="A detector's name, or FILE.py:Class. Repeat for several."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="[DETECTOR.]KEY=VALUE", help="A detector's setting. Repeat for several."),
]
Channels = Annotated[str | None, Option(metavar="Cz,Pz|auto", help="The EEG channels; O1-O2 is a bipolar pair.")]
Target = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="What to estimate, such as deviation (the driving error, and the default), reaction-time, pvt, "
        "perclos, sleepiness, stages or events:NAME. The manual has a table of all targets.",
    ),
]
Baseline = Annotated[
    str | None,
    Option(metavar="FILE[@BLOCK]", help="An alert recording of this person, in place of the session's first minutes."),
]
Baselines = Annotated[
    list[str] | None,
    Option("--baseline", metavar="FILE|COLUMN=VALUE", help="Each subject's alert recording. Repeat for several."),
]
Follow = Annotated[str | None, Option(metavar="NAME|vote", help="The detector that triggers alerts; else the first.")]
KeepArtifacts = Annotated[bool, Option("--keep-artifacts", help="Use clipped, large or humming signal too.")]
TriggerBox = Annotated[
    str | None, Option(metavar="PORT", help="The serial port of a trigger box, such as COM3; or `none`.")
]
Headset = Annotated[bool, Option("--headset", help="The virtual participant sends four features, not raw signals.")]


def _read_option(name: str) -> Any:
    return Option(metavar=READ_OPTIONS[name].metavar, help=READ_OPTIONS[name].help)


# What `run` can say of live channels, as other commands do of a file's.
Rename = Annotated[str | None, _read_option("rename")]
Kind = Annotated[str | None, _read_option("kind")]
Unit = Annotated[str | None, _read_option("unit")]
Scale = Annotated[str | None, _read_option("scale")]


def parsed(**options: str | None) -> dict[str, Any]:
    """The values of some read options; None for those left out."""
    return {name: READ_OPTIONS[name].value(text) if text else None for name, text in options.items()}


def detector_settings(assignments: list[str] | None, channels: str | None = None) -> dict[str, dict[str, object]]:
    from experiments.training.detector_choice import parse_settings

    from_channels = [f"channels={channels}"] if channels else []
    return parse_settings(from_channels + (assignments or []))
