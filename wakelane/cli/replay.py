from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from acquisition.errors import InputError
from wakelane.cli import options, terminal
from wakelane.cli.reading import How, reads_recordings

if TYPE_CHECKING:
    from acquisition.session import Session
    from experiments.session.replay import Replay


@reads_recordings
def command(
    file: Annotated[Path, Argument(metavar="SESSION", help="A session or any other recording.")],
    models: options.Models = None,
    detectors: options.Detectors = None,
    settings: options.Settings = None,
    baseline: options.Baseline = None,
    follow: options.Follow = None,
    out: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the decisions to a new file.")] = None,
    keep_artifacts: options.KeepArtifacts = False,
    verify: Annotated[bool, Option("--verify", help="Exit with 1 unless the live decisions come out again.")] = False,
    show: Annotated[bool, Option("--show", help="Play the drive back in a window.")] = False,
    stream: Annotated[bool, Option("--stream", help="Publish the recording over LSL as if live.")] = False,
    publish: Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Stream over ZeroMQ instead.")] = None,
    console: Annotated[bool, Option("--console", help="Play it back in the operator's page.")] = False,
    console_port: Annotated[int | None, Option(metavar="PORT", help="Left out, the first free from 8750.")] = None,
    blind: Annotated[bool | None, Option("--blind/--no-blind", help="Overrule the protocol, in the console.")] = None,
    speed: Annotated[float, Option(metavar="X", help="Times real time, when playing back.")] = 1.0,
    network: options.Network = "local",
    *,
    how: How,
) -> None:
    """Run detectors over a recording, or play it back."""
    from acquisition.files import require_new
    from acquisition.live.network import use_network
    from acquisition.readers import read_recording
    from experiments.live.console.access import find_address
    from experiments.session import replay
    from experiments.session.detection import with_baseline
    from experiments.spreadsheets import write_table

    stream = stream or bool(publish)
    console = console or console_port is not None
    if not 0 < speed <= 1024:
        raise InputError(f"--speed must be above 0 and at most 1024, not {speed:g}.")
    if show + stream + console > 1:
        raise InputError("Give only one of --show, --stream and --console.")
    if verify and baseline is not None:
        raise InputError("--verify uses the baseline that the session holds. Leave --baseline out.")
    if out:
        require_new(out)
    use_network(network)
    address = find_address(network, console_port) if console else None
    session = read_recording(file, how)
    terminal.warn(session.warnings)
    result = verdict = None
    with terminal.progress() as progress:
        if verify:
            result, verdict = replay.verify_session(session, models or [], detectors or [], progress)
        elif models or detectors or baseline or out or not (show or stream or console):
            deployed = replay.choose_models(session, models or [], detectors or [], options.detector_settings(settings))
            deployed = with_baseline(deployed, baseline, session.subject, keep_artifacts=keep_artifacts, options=how)
            result = replay.replay(session, deployed, follow=follow, keep_artifacts=keep_artifacts, progress=progress)
    if result:
        _summarise(result, _what_became_of_them(session) if verify else f"{len(result.triggers)} alert(s) triggered.")
        if out:
            write_table(result.to_frame(), out)
    if verdict and verdict.differences:
        print("\n".join(["NOT reproduced.", *verdict.differences]))
        raise Exit(1)
    if verdict:
        print(f"Verified: all {verdict.decisions} recorded decisions and {verdict.triggers} triggers were reproduced.")
    if show:
        from experiments.live.playback.viewer import show as show_drive

        show_drive(session, result, speed)
    elif address:
        from experiments.live.console.playback import Player, show_in_console

        player = Player(session, None if verify else result, speed, blind)
        show_in_console(player, address, lambda text: terminal.tell("info", text))
    elif stream:
        from experiments.live.playback.broadcast import broadcast

        with terminal.progress() as progress:
            broadcast(session, publish, speed, progress)


def _what_became_of_them(session: Session) -> str:
    from experiments.events.markers import ALERT, TRIGGER, WITHHELD

    counts = Counter(e.name for e in session.events if e.details.get("source") not in ("operator", "drift"))
    unheard = max(0, counts[TRIGGER] - counts[ALERT] - counts[WITHHELD])
    rest = f", {unheard} too late or while alerts were off" * bool(unheard)
    return f"{counts[TRIGGER]} trigger(s): {counts[ALERT]} alert(s) given, {counts[WITHHELD]} withheld{rest}."


def _summarise(result: Replay, triggers: str) -> None:
    from acquisition.streams import STATES

    terminal.warn(result.warnings)
    counts = Counter((decision.detector, decision.state) for decision in result.decisions)
    if result.models:
        terminal.print_table(
            ["detector", *STATES], [(label, *(counts[label, s] for s in STATES)) for label in result.models]
        )
        print(f"{triggers}{' SYNTHETIC data.' * result.synthetic}")
