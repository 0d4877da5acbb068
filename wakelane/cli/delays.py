from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from acquisition.errors import InputError
from wakelane.cli import options, terminal

if TYPE_CHECKING:
    from experiments.events.delays import Delays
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
    from acquisition.readers import read_recording
    from experiments.live.delay_check import measure_delays, plan_check
    from experiments.live.station.known_delays import delays_path, load_delays, save_delays
    from experiments.protocol.protocol_file import DEFAULT, load_protocol
    from experiments.study.folder import PROTOCOL

    if forget:
        delays_path().unlink(missing_ok=True)
    known = load_delays()
    if not (photodiode or microphone):
        if file or out or eeg or record or protocol:
            raise InputError("Say where the sensors are, with --photodiode CHANNEL or --microphone CHANNEL.")
        _show(known, as_json)
        return
    if file is None:
        changes: dict[str, dict[str, object]] = {
            "streams": {"eeg": eeg, "record": record},
            "trigger_box": {"port": trigger_box},
            "alerts": {"tone_hz": tone_hz},
        }
        own = load_protocol(protocol or (PROTOCOL if Path(PROTOCOL).is_file() else DEFAULT))
        plan = replace(plan_check(own, changes, out, minutes), network=network)
        file, sensed = plan.setup.out, bool(plan.requests(()))
        if not (sensed or plan.setup.protocol.trigger_box.in_use):
            raise InputError("With --eeg none, give the sensor's stream with --record, or a --trigger-box.")
        _run(plan)
        if not sensed:
            terminal.tell("info", f"Now `wakelane join` the amplifier's file to {file}, and give the result as FILE.")
            return
    session = read_recording(file)
    try:
        found = measure_delays(session, photodiode, microphone)
    except InputError as error:
        raise InputError(f"{error} To look at the same recording again, give {file} as FILE.") from error
    if session.synthetic:
        terminal.warn(["The signals are synthetic, so these delays are not kept."])
    else:
        save_delays(found)
        terminal.tell("info", "Sessions on this computer will store these, and their reports will allow for them.")
    _show(found, as_json)


def _run(plan: Plan) -> None:
    from experiments.live.plan import Operator
    from experiments.live.supervisor import run_live

    with terminal.progress() as progress:
        outcome = run_live(plan, Operator(terminal.tell, progress))
    if outcome.failure or not outcome.recorded:
        terminal.tell("error", outcome.failure or "The check was called off.")
        raise Exit(1)


def _show(delays: Delays, as_json: bool) -> None:
    if as_json:
        terminal.print_json(delays.model_dump())
        return
    for name, delay in (("Screen", delays.screen), ("Speaker", delays.speaker)):
        found = delay and f"{delay.mean_ms:.1f} ms (SD {delay.sd_ms:.1f} ms, {delay.count} stimuli, {delay.date})"
        print(f"{name}: {found or 'not measured'}")
