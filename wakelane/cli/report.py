from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings

_MOST_WARNINGS = 10


@reads_recordings
def command(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Sessions, other recordings, or folders of them.")],
    out: Annotated[
        Path, Option(metavar="FILE.html", help="A new file. FILE_tables and FILE_figures go beside it.")
    ] = Path("report.html"),
    by: Annotated[
        str | None,
        Option(
            metavar="COLUMN",
            help="Compare the levels of condition, or of a column of sessions.tsv or participants.tsv.",
        ),
    ] = None,
    reference: Annotated[
        str | None, Option(metavar="LEVEL", help="What the others are compared with. Left out, the first in the table.")
    ] = None,
    all_pairs: Annotated[bool, Option("--all-pairs", help="Compare every level with every other.")] = False,
    blocks: Annotated[
        str | None,
        Option(
            metavar="NAME,...",
            help="The blocks to compare, by name or kind; or `all`. Left out, those in which the conditions act.",
        ),
    ] = None,
    change_from: Annotated[
        str | None, Option(metavar="NAME", help="Compare the change from the first block of this name or kind.")
    ] = None,
    channels: Annotated[
        str | None,
        Option(
            metavar="O1,O2",
            help="The EEG channels of band power; O1-O2 is a bipolar pair. Left out, the nearest to Cz and Pz.",
        ),
    ] = None,
    refresh: Annotated[bool, Option("--refresh", help="Replace an earlier report's files, and no others.")] = False,
    keep_artifacts: options.KeepArtifacts = False,
    jobs: Annotated[
        int | None, Option(metavar="N", help="Processes. Left out, one a core, up to four, from 12 sessions on.")
    ] = None,
    *,
    how: How,
) -> None:
    """Write a session's or a study's report: one web page, with its tables and figures as files."""
    from experiments.measures.comparing.request import ContrastRequest
    from experiments.measures.options import split_names
    from experiments.reports.study.write import check_destination, write_report
    from experiments.study.study import open_study

    check_destination(out, refresh=refresh)
    contrast = ContrastRequest.of(by, reference, all_pairs, blocks, change_from)
    with terminal.progress() as progress:
        written = write_report(
            open_study(paths, how),
            out,
            contrast=contrast,
            channels=split_names("--channels", channels),
            refresh=refresh,
            keep_artifacts=keep_artifacts,
            jobs=jobs,
            progress=progress,
        )
    terminal.warn(written.warnings[:_MOST_WARNINGS])
    if len(written.warnings) > _MOST_WARNINGS:
        terminal.warn([f"The page lists {len(written.warnings) - _MOST_WARNINGS} more."])
    for finding in written.findings:
        terminal.tell("info", finding)
    contents = "1 session" if written.sessions == 1 else f"{written.sessions} sessions"
    if written.synthetic:
        contents += ", SYNTHETIC"
    summary = f"Wrote {written.page} ({contents}), and its tables in {written.tables}."
    if written.figures.is_dir():
        summary += f" Its figures are in {written.figures}."
    print(summary)
