from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakelane.cli import options, terminal

# What settles an ambiguous file. `inspect` takes these too; other commands take the imported session.
Eeg = Annotated[str | None, Option(metavar="NAME,...", help="The columns or channels, or the XDF stream, of the EEG.")]
Gyro = Annotated[Path | None, Option(metavar="FILE", help="Head motion from a separate file, joined by time.")]
Vehicle = Annotated[Path | None, Option(metavar="FILE", help="A driving log from a separate file, joined by time.")]
TimeUnit = Annotated[str | None, Option(metavar="s|ms|us|ns|min", help="The unit of times whose heading names none.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark, where 1,234 could be either.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="A text file's code page, such as cp1251.")]
SampleBits = Annotated[int | None, Option(metavar="16|32", help="The size of a Neuroscan file's samples.")]
Epoch = Annotated[float | None, Option(metavar="SECONDS", help="The length of a hypnogram's epochs.")]
Stages = Annotated[str | None, Option(metavar="W,1,2,3,R", help="What a hypnogram's codes 0, 1, 2... mean.")]


def listed(text: str | None) -> tuple[str, ...]:
    return tuple(part.strip() for part in text.split(",")) if text else ()


def command(
    file: Annotated[Path, Argument(help="A recording, or a folder of them.")],
    out: Annotated[Path, Option(metavar="FILE.xdf|DIR", help="A new file; for a folder of recordings, a folder.")],
    subject: Annotated[
        str | None, Option(metavar="ID", help="Whose it is. In a folder, names tell by default.")
    ] = None,
    events: options.Events = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    rename: options.Rename = None,
    eeg: Eeg = None,
    gyro: Gyro = None,
    vehicle: Vehicle = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sample_bits: SampleBits = None,
    epoch: Epoch = None,
    stages: Stages = None,
) -> None:
    """Turn a recording into a session."""
    from dataclasses import replace

    from experiments.importing import import_folder, import_recording
    from experiments.inspection import quality_warnings

    how = replace(
        options.read_options(events, rate, unit, rename),
        eeg=listed(eeg),
        gyro=gyro,
        vehicle=vehicle,
        time_unit=time_unit,
        decimal=decimal,
        encoding=encoding,
        sample_bits=sample_bits,
        epoch_s=epoch,
        stages=listed(stages),
    )
    several = file.is_dir() and out.suffix.casefold() != ".xdf"
    with terminal.progress() as progress:
        results = (
            import_folder(file, subject, out, how, progress)
            if several
            else [(out, import_recording(file, subject, out, how, progress))]
        )
        for target, session in results:
            terminal.warn(
                f"{session.path.name}: " * several + text for text in (*session.warnings, *quality_warnings(session))
            )
            if target:
                print(
                    f"Wrote {target} from {session.path.name}: "
                    f"{session.duration_s / 60:.1f} minutes, {len(session.events)} events."
                )
