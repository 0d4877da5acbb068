from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from acquisition.errors import InputError
from wakelane.cli import options, terminal

if TYPE_CHECKING:
    from experiments.events.delays import Delay, Delays
    from experiments.live.plan import Plan


def command(
    file: Annotated[Path | None, Argument(help="A check that is recorded already. Left out, one is run now.")] = None,
    photodiode: Annotated[str | None, Option(metavar="CHANNEL", help="The channel that sees the patch.")] = None,
    microphone: Annotated[str | None, Option(metavar="CHANNEL", help="The channel that hears the tone.")] = None,
    protocol: Annotated[
        str | None, Option(metavar="FILE", help="Whose screen and tone to time. Left out, this folder's protocol.toml.")
    ] = None,
    eeg: Annotated[str | None, Option(metavar="NAME", help="The amplifier, as for `run`; or `none`.")] = None,
    record: Annotated[list[str] | None, Option(metavar="NAME", help="Another stream that has a sensor.")] = None,
    trigger_box: options.TriggerBox = None,
    tone_hz: Annotated[float | None, Option(metavar="HZ", help="A pitch that the microphone's channel passes.")] = None,
    minutes: Annotated[float | None, Option(metavar="M", help="The check's length. Left out, 0.5.")] = None,
    out: Annotated[Path | None, Option(metavar="FILE.xdf", help="Where to keep the check's recording.")] = None,
    forget: Annotated[bool, Option("--forget", help="Later sessions allow for no delay.")] = False,
    network: options.Network = "local",
    as_json: options.Json = False,
) -> None:
    """Measure the screen's and the speaker's delay with a photodiode or a microphone. With neither, show them."""
    from experiments.live.delay_check import plan_check, protocol_to_check, records_sensors
    from experiments.live.station.known_delays import forget_delays, load_delays

    if forget:
        forget_delays()
    known = load_delays()  # a damaged file is refused here, before a check is run
    if not photodiode and not microphone:
        if any([file, out, eeg, record, protocol]):
            raise InputError("Say where the sensors are, with --photodiode CHANNEL or --microphone CHANNEL.")
        _print_delays(known, as_json)
        return
    if file is None:
        changes: dict[str, dict[str, object]] = {
            "streams": {"eeg": eeg, "record": record},
            "trigger_box": {"port": trigger_box},
            "alerts": {"tone_hz": tone_hz},
        }
        plan = replace(plan_check(protocol_to_check(protocol), changes, out, minutes), network=network)
        _run_check(plan)
        file = plan.setup.out
        if not records_sensors(plan):
            terminal.tell("info", f"Now `wakelane join` the amplifier's file to {file}, and give the result as FILE.")
            return
    _print_delays(_measure(file, photodiode, microphone), as_json)


def _run_check(plan: Plan) -> None:
    from experiments.live.plan import Operator
    from experiments.live.supervisor import run_live

    with terminal.progress() as progress:
        outcome = run_live(plan, Operator(terminal.tell, progress))
    if outcome.failure or not outcome.recorded:
        terminal.tell("error", outcome.failure or "The check was called off.")
        raise Exit(1)


def _measure(file: Path, photodiode: str | None, microphone: str | None) -> Delays:
    from experiments.live.delay_check import measure_and_keep

    delays, kept = measure_and_keep(file, photodiode, microphone)
    if kept:
        terminal.tell("info", "Sessions on this computer will store these, and their reports will allow for them.")
    else:
        terminal.tell("warning", "The signals are synthetic, so these delays are not kept.")
    return delays


def _print_delays(delays: Delays, as_json: bool) -> None:
    if as_json:
        terminal.print_json(delays.model_dump())
    else:
        print(f"Screen: {_in_words(delays.screen)}")
        print(f"Speaker: {_in_words(delays.speaker)}")


def _in_words(delay: Delay | None) -> str:
    if delay is None:
        return "not measured"
    return f"{delay.mean_ms:.1f} ms (SD {delay.sd_ms:.1f} ms, {delay.count} stimuli, {delay.date})"
