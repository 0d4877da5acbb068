import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from acquisition.errors import InputError
from wakelane.cli import options, questions, terminal

if TYPE_CHECKING:
    from experiments.live.plan import Plan
    from experiments.study.design.visit import Visit

_SOURCE = "NAME|tcp://HOST:PORT"
_CALLED_OFF = "The session was called off before it began, and no file was made."

HELP_SECTIONS = {
    "The session": "--subject --condition --group --yes --out --minutes --seed --resume",
    "What is recorded": "--eeg --gyro --vehicle --record --eeg-delay-ms --gyro-delay-ms --trigger-box --network",
    "What its channels are": "--rename --kind --unit --scale",
    "Detectors and alerts": "--model --detector --set --baseline --follow --alert --keep-artifacts --publish",
    "The subject's station": "--night --full-screen --screen --headless",
    "The operator's console": "--console --console-port --blind",
    "Without hardware": "--virtual --headset",
}
EXAMPLES = """\
wakelane run --subject test --virtual --minutes 2
wakelane run protocol.toml --subject S01 --eeg NAME --console
wakelane run --resume sessions/sub-S01/sub-S01_ses-01.xdf --console"""


def command(
    protocol: options.ProtocolName = None,
    subject: Annotated[str | None, Option(metavar="ID", help="Who drives.")] = None,
    condition: options.Condition = None,
    group: options.Group = None,
    yes: options.Yes = False,
    out: options.SessionOut = None,
    eeg: Annotated[
        str | None, Option(metavar=_SOURCE, help="Left out, the only EEG stream; or `brainflow:BOARD`, or `none`.")
    ] = None,
    gyro: Annotated[str | None, Option(metavar=_SOURCE, help="The head's gyro.")] = None,
    vehicle: Annotated[
        str | None, Option(metavar=_SOURCE, help="An external simulator's car; or `udp://HOST:PORT`.")
    ] = None,
    record: Annotated[list[str] | None, Option(metavar=_SOURCE, help="Any other stream. Repeat for several.")] = None,
    rename: options.Rename = None,
    kind: options.Kind = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    eeg_delay_ms: Annotated[float | None, Option(metavar="MS", help="The amplifier's known delay.")] = None,
    gyro_delay_ms: Annotated[float | None, Option(metavar="MS", help="The gyro's known delay.")] = None,
    publish: Annotated[
        str | None, Option(metavar="tcp://HOST:PORT", help="Send vehicle, decisions and alerts.")
    ] = None,
    trigger_box: options.TriggerBox = None,
    models: options.Models = None,
    detectors: options.Detectors = None,
    settings: options.Settings = None,
    baseline: options.Baseline = None,
    follow: options.Follow = None,
    alert: Annotated[str | None, Option(metavar="tone,visual,rumble", help="How to alert.")] = None,
    keep_artifacts: options.KeepArtifacts = False,
    minutes: options.Minutes = None,
    seed: Annotated[int | None, Option(metavar="N", help="Fixes the drift and the withheld alerts.")] = None,
    night: Annotated[bool | None, Option("--night/--day", help="Overrule the protocol.")] = None,
    full_screen: Annotated[bool | None, Option("--full-screen/--windowed", help="Overrule the protocol.")] = None,
    screen: options.Screen = None,
    virtual: Annotated[bool, Option("--virtual", help="A virtual participant drives and sends the signals.")] = False,
    headset: options.Headset = False,
    headless: options.Headless = False,
    console: Annotated[bool, Option("--console", help="Serve the operator's page, and wait for its Start.")] = False,
    console_port: Annotated[int | None, Option(metavar="PORT", help="Left out, the first free from 8750.")] = None,
    blind: Annotated[bool, Option("--blind", help="The console does not show which alerts are withheld.")] = False,
    resume: Annotated[Path | None, Option(metavar="FILE.xdf", help="Continue an interrupted session.")] = None,
    network: options.Network = "local",
) -> None:
    """Run a live session."""
    from acquisition.live.network import use_network
    from experiments.live.console.access import find_address
    from experiments.live.plan import Plan
    from experiments.session.position import ProtocolPosition
    from experiments.session.scheduled import default_protocol, resume_visit, set_up_visit
    from experiments.session.setup import Virtual
    from experiments.study.folder import PROTOCOL

    changes: dict[str, dict[str, object]] = {
        "streams": {
            "eeg": eeg,
            "gyro": gyro,
            "vehicle": vehicle,
            "record": record,
            **options.parsed(kind=kind, unit=unit, scale=scale, rename=rename),
            "publish": publish,
            "eeg_delay_ms": eeg_delay_ms,
            "gyro_delay_ms": gyro_delay_ms,
        },
        "alerts": {"follow": follow, "kinds": alert and alert.split(","), "blind": blind or None},
        "trigger_box": {"port": trigger_box},
        "display": {"night": night, "full_screen": full_screen},
    }
    use_network(network)
    if resume:
        if models or settings or follow or minutes or seed is not None:
            raise InputError("--resume keeps the session's models, settings, length and seed. Leave those options out.")
        if baseline is not None:
            raise InputError("--resume keeps the session's baseline. Leave --baseline out.")
        if condition is not None or group is not None:
            raise InputError("--resume keeps the session's condition and group. Leave those options out.")
        setup, position, visit = resume_visit(resume, out, subject, changes, detectors or [])
    elif subject is None:
        raise InputError("Say who drives with --subject ID.")
    else:
        position = ProtocolPosition()
        if protocol is None and default_protocol() != PROTOCOL and Path(PROTOCOL).is_file():
            terminal.warn([f"This is the built-in {default_protocol()}. For this folder's own, name {PROTOCOL}."])
        setup, visit = set_up_visit(
            protocol or default_protocol(),
            subject,
            secrets.randbelow(1_000_000) if seed is None else seed,
            out,
            condition=condition,
            group=group,
            changes=changes,
            check=lambda own: Plan(own).check(),
            minutes=minutes,
            virtual=Virtual(headset=headset) if virtual or headset else None,
            models=models or [],
            detectors=detectors or [],
            settings=options.detector_settings(settings),
            keep_artifacts=keep_artifacts,
            baseline=baseline,
        )
    address = find_address(network, console_port) if console or console_port is not None else None
    plan = Plan(setup, headless, network, position, wait=address is not None and not headless, console=address)
    with _questioned(plan, visit, yes=yes):
        if screen is not None and not headless:
            from simulator.display import choose_screen

            choose_screen(screen)
        _conduct(plan, visit)


@contextmanager
def _questioned(plan: Plan, visit: Visit, *, yes: bool) -> Iterator[None]:
    """All doubts are settled before a window opens or a file is made."""
    from experiments.live import running
    from experiments.study.design.record import DESIGN

    out = plan.setup.out.resolve()
    own = running.Running(visit.subject, str(out), str((visit.folder or out.parent).resolve()), not plan.headless)
    with running.announced(own) as others:
        # A session that is still being recorded looks like an interrupted one.
        driving = any((other.subject, other.folder) == (own.subject, own.folder) for other in others)
        doubts = [doubt for doubt in visit.doubts if not (driving and doubt.of_an_interruption)]
        doubts = running.doubts_about(own, others, designed=DESIGN in visit.metadata) + doubts
        if not questions.settle(doubts, ask=not plan.headless, yes=yes):
            terminal.tell("info", _CALLED_OFF)
            raise Exit(1)
        for note in visit.notes:
            terminal.tell("info", note)
        yield


def _conduct(plan: Plan, visit: Visit) -> None:
    from experiments.exchange.closing_summary import closing_summary
    from experiments.live.plan import Operator
    from experiments.live.supervisor import run_live

    def confirm() -> bool:
        return plan.headless or not questions.at_a_terminal() or questions.confirm("Start the drive all the same?")

    def begun(synthetic: bool) -> None:
        terminal.warn(visit.enter(plan.setup.out, synthetic=synthetic))

    with terminal.live_progress() as progress:
        outcome = run_live(plan, Operator(terminal.tell, progress, confirm, begun))
    if outcome.failure:
        terminal.tell("error", outcome.failure)
    elif not outcome.recorded:
        terminal.tell("info", _CALLED_OFF)
    for line in closing_summary(plan) if outcome.recorded else ():
        terminal.tell("info", line)
    if outcome.failure or not outcome.recorded:
        raise Exit(1)
    print(f"Wrote {plan.setup.out}")
