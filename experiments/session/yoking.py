"""When an earlier session had its alerts, for sham alerts that are yoked to it."""

from collections.abc import Iterator
from pathlib import Path

from acquisition.errors import InputError, suggest
from acquisition.session import Session
from experiments.events import markers
from experiments.events.periods import find_pauses
from experiments.protocol.protocol import Protocol
from experiments.session.protocol_runner import expand
from experiments.session.sham import alert_clock_at_start
from experiments.study.study import open_study


def yoked_times(path: Path, condition: str) -> tuple[float, ...]:
    """Return the times, on the alert clock, of the alerts that a session's triggers gave in one `condition`.

    Withheld, manual and sham alerts do not count. `condition` may be empty if the session has only one with alerts.
    """
    runs = _read_runs(path)
    protocol = Protocol.model_validate(runs[0].metadata["protocol"])
    condition = _condition_to_copy(path, protocol, condition)
    times_s: list[float] = []
    for run in runs:
        times_s += _alert_times(run, protocol, condition)
    return tuple(times_s)


def _read_runs(path: Path) -> list[Session]:
    if not path.is_file():
        raise InputError(
            f"Sham alerts are yoked to {path}, which is missing. Put that session there, or correct "
            "alerts.sham_yoked_to."
        )
    sessions = open_study([path]).sessions
    if not sessions:
        raise InputError(f"Sham alerts are yoked to {path}, which its study leaves out. Yoke them to another session.")
    runs = sessions[0].read_runs()
    if "protocol" not in runs[0].metadata:
        raise InputError(f"Sham alerts are yoked to {path}, which Wakelane did not record. Name one of its sessions.")
    return runs


def _condition_to_copy(path: Path, protocol: Protocol, wanted: str) -> str:
    settings = protocol.in_conditions()
    with_alerts = dict.fromkeys(block.condition for block in protocol.blocks if block.alerting)
    choices = [condition for condition in with_alerts if not settings[condition].alerts.is_sham]
    if not choices:
        raise InputError(f"Sham alerts are yoked to {path}, which has no block with real alerts. Name another session.")
    if wanted in choices:
        return wanted
    if not wanted and len(choices) == 1:
        return choices[0]
    if choices == [""]:
        raise InputError(f"The conditions of {path} do not change by block. Leave alerts.sham_yoked_condition out.")
    raise InputError(
        f"Say with alerts.sham_yoked_condition which condition of {path} is to be copied. {suggest(wanted, choices)}"
    )


def _alert_times(run: Session, protocol: Protocol, condition: str) -> Iterator[float]:
    blocks = expand(protocol)
    pauses = find_pauses(run.events, run.duration_s)
    block_start = None
    for event in run.events:
        if event.name == markers.BLOCK_START:
            block_start = event
        if event.name != markers.ALERT or event.details.get("source") in (None, "operator") or block_start is None:
            continue
        index = block_start.details["block"]
        if blocks[index].condition != condition:
            continue
        start_s = block_start.onset_s
        paused_s = sum(max(0.0, min(stop, event.onset_s) - max(start, start_s)) for start, stop in pauses)
        in_block_s = block_start.details["elapsed_s"] + event.onset_s - start_s - paused_s
        yield round(alert_clock_at_start(blocks, index) + in_block_s, 2)
