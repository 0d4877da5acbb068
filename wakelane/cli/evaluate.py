import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings


@reads_recordings
def command(
    paths: Annotated[list[Path], Argument(metavar="PATH...", help="Recordings, or folders of them.")],
    scheme: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="cross-session, earlier-visits, leave-subject-out or within-session. --model needs none.",
        ),
    ] = None,
    models: Annotated[
        list[Path] | None, Option("--model", metavar="FILE", help="Score a stored model as it is. Repeat for several.")
    ] = None,
    detectors: options.Detectors = None,
    channels: options.Channels = None,
    settings: options.Settings = None,
    target: options.Target = None,
    baselines: options.Baselines = None,
    keep_artifacts: options.KeepArtifacts = False,
    rules: Annotated[
        list[str] | None,
        Option("--rule", metavar="NAME", help="Score as a paper did, too: lin, picot, garces, dreams, gyro or all."),
    ] = None,
    blocks: Annotated[int, Option(metavar="N", help="How many blocks within-session cuts a session into.")] = 5,
    train_hours: Annotated[float, Option(metavar="H", help="The most data that one fit uses; 0 for all.")] = 16.0,
    folds: Annotated[bool, Option("--folds", help="Print every fold too.")] = False,
    json: options.Json = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write JSON, CSV and an HTML report here.")] = None,
    jobs: Annotated[int | None, Option(metavar="N", help="Processes. Left out, one a core, up to four.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    network: options.Network = "local",
    fresh: Annotated[bool, Option("--fresh", help="Take nothing from earlier runs.")] = False,
    *,
    how: How,
) -> None:
    """Compare detectors on held-out data; every built-in one unless some are named."""
    from experiments.evaluation.line_up import line_up
    from experiments.evaluation.plan import EvaluationPlan
    from experiments.evaluation.results import REPORT
    from experiments.reports import evaluation_tables as display
    from experiments.reports.comparison import compare
    from experiments.study.study import open_study

    # A plug-in may print as it loads.
    with terminal.progress() as progress, redirect_stdout(sys.stderr):
        chosen = line_up(detectors or (), models or (), options.detector_settings(settings, channels), scheme, target)
        results = compare(
            open_study([path.absolute() for path in paths], how),
            EvaluationPlan(chosen.scheme, chosen.target, keep_artifacts, rules or (), blocks, train_hours, fresh),
            chosen.detectors,
            chosen.models,
            options=how,
            baselines=baselines or (),
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            network=network,
            progress=progress,
        )
    terminal.warn(results.warnings)
    remarks = [*results.notes, *display.causes(results)]
    if json:
        terminal.print_json(results.to_document())
        terminal.warn(remarks)
    else:
        for table in [
            *(display.fold_tables(results) if folds else ()),
            *display.leaderboard(results),
            *display.pair_tables(results, leader_only=True),
            *display.further_tables(results),
            *display.rule_tables(results),
        ]:
            print(table.title)
            terminal.print_table(table.header, table.rows, keys=1)
            print()
        print("\n".join([*display.reading_aids(results), *display.pairs_aid(results), *remarks]))
    if out:
        terminal.tell("info", f"Wrote {out / REPORT}, with JSON and CSV beside it.")
