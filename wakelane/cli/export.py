from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from acquisition.errors import InputError
from wakelane.cli import terminal
from wakelane.cli.reading import How, reads_recordings


@reads_recordings
def command(
    paths: Annotated[
        list[Path], Argument(metavar="SESSION...", help="Sessions, other recordings, or folders of them.")
    ],
    bids: Annotated[Path | None, Option(metavar="DIR", help="A BIDS data set, new or to add to.")] = None,
    edf: Annotated[
        Path | None, Option(metavar="DIR|FILE", help="EEG and events as EDF+, or as BDF+ for FILE.bdf.")
    ] = None,
    csv: Annotated[Path | None, Option(metavar="DIR|FILE", help="A table for each stream, and one of events.")] = None,
    subject: Annotated[str | None, Option(metavar="ID", help="Export one person's sessions under this ID.")] = None,
    pseudonyms: Annotated[
        Path | None,
        Option(metavar="FILE.tsv", help="Replace every ID by its pseudonym in this table, which is made if missing."),
    ] = None,
    sourcedata: Annotated[bool, Option(help="Put each whole session, as XDF, into the BIDS data set too.")] = True,
    *,
    how: How,
) -> None:
    """Write sessions as BIDS, EDF or CSV."""
    targets = [target for target in (bids, edf, csv) if target]
    if not targets:
        raise InputError("Say what to write: --bids DIR, --edf DIR or --csv DIR.")
    if subject is not None and pseudonyms:
        raise InputError("--subject and --pseudonyms both replace the IDs. Give one of them.")
    from experiments.exchange.export.batch import export, rename_by_table, rename_subject
    from experiments.exchange.export.pseudonyms import NO_RENAMING
    from experiments.study.study import open_study, reading_warnings

    study, sessions = open_study(paths, how).read_each()
    terminal.warn([*study.notes, *reading_warnings(sessions)])
    renaming = NO_RENAMING
    if subject is not None:
        renaming = rename_subject(study, subject)
    elif pseudonyms:
        renaming = rename_by_table(study, pseudonyms, targets)
    terminal.warn(renaming.warnings)
    with terminal.progress() as progress:
        results = export(
            sessions, bids=bids, edf=edf, csv=csv, renaming=renaming, sourcedata=sourcedata, progress=progress
        )
        for result in results:
            terminal.warn(result.warnings)
            if result.written:
                print(f"Wrote {result.target} from {result.source.name}.")
