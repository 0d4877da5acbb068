from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from wakelane.cli import options, questions, terminal

if TYPE_CHECKING:
    from experiments.live.plan import Plan
    from experiments.live.supervisor import LiveResult
    from experiments.study.schedule.session_plan import SessionPlan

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
    alert: Annotated[str | None, Option(metavar="KIND,…", help="tone, visual, rumble, sound, text or device.")] = None,
    keep_artifacts: options.KeepArtifacts = False,
    minutes: options.Minutes = None,
    seed: Annotated[int | None, Option(metavar="N", help="Fixes the drift, and withheld and sham alerts.")] = None,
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
    from experiments.live.request import SessionRequest, plan_session
    from experiments.live.running import announced_visit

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
        "alerts": {"follow": follow, "kinds": alert.split(",") if alert else alert, "blind": blind or None},
        "trigger_box": {"port": trigger_box},
        "display": {"night": night, "full_screen": full_screen},
    }
    request = SessionRequest(
        protocol=protocol,
        subject=subject,
        condition=condition,
        group=group,
        out=out,
        resume=resume,
        changes=changes,
        minutes=minutes,
        seed=seed,
        models=models or [],
        detectors=detectors or [],
        settings=settings or [],
        baseline=baseline,
        keep_artifacts=keep_artifacts,
        virtual=virtual,
        headset=headset,
        headless=headless,
        console=console,
        console_port=console_port,
        network=network,
    )
    plan, visit = plan_session(request, warn=partial(terminal.tell, "warning"))
    with announced_visit(plan, visit) as open_questions:
        if not questions.settle(open_questions, ask=not headless, yes=yes):
            terminal.tell("info", _CALLED_OFF)
            raise Exit(1)
        for note in visit.notes:
            terminal.tell("info", note)
        if screen is not None and not headless:
            from simulator.display import choose_screen

            choose_screen(screen)
        _print_outcome(plan, _run_at_terminal(plan, visit))


def _run_at_terminal(plan: Plan, visit: SessionPlan) -> LiveResult:
    from experiments.live.plan import Operator
    from experiments.live.supervisor import run_live

    def confirm() -> bool:
        if plan.headless or not questions.at_a_terminal():
            return True
        return questions.confirm("Start the drive all the same?")

    def begun(synthetic: bool) -> None:
        terminal.warn(visit.enter(plan.setup.out, synthetic=synthetic))

    with terminal.live_progress() as progress:
        return run_live(plan, Operator(terminal.tell, progress, confirm, begun))


def _print_outcome(plan: Plan, outcome: LiveResult) -> None:
    from experiments.exchange.closing_summary import closing_summary

    if outcome.failure:
        terminal.tell("error", outcome.failure)
    elif not outcome.recorded:
        terminal.tell("info", _CALLED_OFF)
    if outcome.recorded and not outcome.cut_short:
        for line in closing_summary(plan):
            terminal.tell("info", line)
    if outcome.failure or not outcome.recorded:
        raise Exit(1)
    print(f"Wrote {plan.setup.out}")
