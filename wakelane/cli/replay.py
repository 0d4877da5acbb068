from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings

if TYPE_CHECKING:
    from acquisition.session import Session
    from experiments.live.playback.request import ReplayRequest
    from experiments.session.replay import Replay


@reads_recordings
def command(
    file: Annotated[Path, Argument(metavar="SESSION", help="A session or any other recording.")],
    models: options.Models = None,
    detectors: options.Detectors = None,
    settings: options.Settings = None,
    baseline: options.Baseline = None,
    follow: options.Follow = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write decisions and alerts to a new file.")] = None,
    keep_artifacts: options.KeepArtifacts = False,
    verify: Annotated[bool, Option("--verify", help="Exit with 1 unless the live decisions come out again.")] = False,
    show: Annotated[bool, Option("--show", help="Play the drive back in a window.")] = False,
    stream: Annotated[bool, Option("--stream", help="Publish the recording over LSL as if live.")] = False,
    publish: Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Stream over ZeroMQ instead.")] = None,
    console: Annotated[bool, Option("--console", help="Play it back in the operator's page.")] = False,
    console_port: Annotated[int | None, Option(metavar="PORT", help="Left out, the first free from 8750.")] = None,
    blind: Annotated[bool | None, Option("--blind/--no-blind", help="Overrule the protocol, in the console.")] = None,
    speed: Annotated[float, Option(metavar="X", help="Times real time, when playing back.")] = 1.0,
    start: Annotated[float, Option(metavar="SECONDS", help="Where --stream begins in the recording.")] = 0.0,
    network: options.Network = "local",
    *,
    how: How,
) -> None:
    """Run detectors over a recording, or play it back."""
    from acquisition.readers import read_recording
    from experiments.live.playback.request import ReplayRequest, play_back, prepare

    request = ReplayRequest(
        models=models or [],
        detectors=detectors or [],
        settings=settings or [],
        baseline=baseline,
        follow=follow,
        keep_artifacts=keep_artifacts,
        out=out,
        verify=verify,
        show=show,
        stream=stream or bool(publish),
        publish=publish,
        console=console or console_port is not None,
        console_port=console_port,
        blind=blind,
        speed=speed,
        start_s=start,
        network=network,
    )
    console_address = prepare(request)
    session = read_recording(file, how)
    terminal.warn(session.warnings)
    result = None
    if verify:
        result = _verify(session, request)
    elif request.runs_detectors:
        result = _run_detectors(session, request, how)
    play_back(session, result, request, console_address, partial(terminal.tell, "info"), terminal.progress)


def _verify(session: Session, request: ReplayRequest) -> Replay:
    from experiments.live.playback.request import trigger_outcomes
    from experiments.session.replay import verify_session

    with terminal.progress() as progress:
        result, verdict = verify_session(session, request.models, request.detectors, progress)
    _report(session, result, trigger_outcomes(session), request.out)
    if verdict.differences:
        print("\n".join(["NOT reproduced.", *verdict.differences]))
        raise Exit(1)
    print(f"Verified: all {verdict.decisions} recorded decisions and {verdict.triggers} triggers were reproduced.")
    return result


def _run_detectors(session: Session, request: ReplayRequest, how: How) -> Replay:
    from experiments.live.playback.request import run_detectors

    with terminal.progress() as progress:
        result = run_detectors(session, request, how, progress)
    _report(session, result, f"{len(result.triggers)} alert(s) triggered.", request.out)
    return result


def _report(session: Session, result: Replay, about_triggers: str, out: Path | None) -> None:
    from experiments.session.replay import alert_flags
    from experiments.spreadsheets import write_table

    terminal.warn(result.warnings)
    if result.models:
        _print_state_counts(result)
        print(f"{about_triggers} SYNTHETIC data." if result.synthetic else about_triggers)
    if out:
        write_table(result.to_frame().assign(alert=alert_flags(session, result)), out)


def _print_state_counts(result: Replay) -> None:
    from acquisition.streams import STATES

    counts = Counter((decision.detector, decision.state) for decision in result.decisions)
    rows = []
    for label in result.models:
        rows.append([label, *(counts[label, state] for state in STATES)])
    terminal.print_table(["detector", *STATES], rows)
