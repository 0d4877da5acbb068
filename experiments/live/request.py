"""Turns what the operator asked for into the plan of a live session: a new one, or the rest of an interrupted one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from acquisition.errors import InputError
from acquisition.live.network import Network, use_network
from experiments.live.console.access import find_address
from experiments.live.plan import Plan, random_seed
from experiments.session.position import ProtocolPosition
from experiments.session.scheduled import default_protocol, resume_scheduled, set_up_scheduled
from experiments.session.setup import Setup, Virtual
from experiments.study.folder import PROTOCOL
from experiments.study.schedule.session_plan import SessionPlan
from experiments.training.detector_choice import parse_settings


@dataclass(frozen=True, kw_only=True)
class SessionRequest:
    """The options of `wakelane run`. `changes` are those that overrule the protocol, by its sections and keys."""

    protocol: str | None = None
    subject: str | None = None
    condition: str | None = None
    group: str | None = None
    out: Path | None = None
    resume: Path | None = None
    changes: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    minutes: float | None = None
    seed: int | None = None
    models: Sequence[Path] = ()
    detectors: Sequence[str] = ()
    settings: Sequence[str] = ()
    baseline: str | None = None
    keep_artifacts: bool = False
    virtual: bool = False
    headset: bool = False
    headless: bool = False
    console: bool = False
    console_port: int | None = None
    network: Network = "local"


def plan_session(request: SessionRequest, warn: Callable[[str], None]) -> tuple[Plan, SessionPlan]:
    """Check a request, and return the session's plan and its place in the study. Nothing is opened or written yet."""
    use_network(request.network)
    if request.resume:
        _check_can_resume(request)
        setup, position, visit = resume_scheduled(
            request.resume, request.out, request.subject, request.changes, request.detectors
        )
    else:
        setup, visit = _set_up_new(request, warn)
        position = ProtocolPosition()
    console = None
    if request.console or request.console_port is not None:
        console = find_address(request.network, request.console_port)
    waits_for_start = console is not None and not request.headless
    return Plan(setup, request.headless, request.network, position, wait=waits_for_start, console=console), visit


def _check_can_resume(request: SessionRequest) -> None:
    follow = request.changes.get("alerts", {}).get("follow")
    if any([request.models, request.settings, follow, request.minutes, request.seed is not None]):
        raise InputError("--resume keeps the session's models, settings, length and seed. Leave those options out.")
    if request.baseline is not None:
        raise InputError("--resume keeps the session's baseline. Leave --baseline out.")
    if request.condition is not None or request.group is not None:
        raise InputError("--resume keeps the session's condition and group. Leave those options out.")


def _set_up_new(request: SessionRequest, warn: Callable[[str], None]) -> tuple[Setup, SessionPlan]:
    if request.subject is None:
        raise InputError("Say who drives with --subject ID.")
    is_virtual = request.virtual or request.headset
    return set_up_scheduled(
        request.protocol or _default_protocol(warn),
        request.subject,
        random_seed() if request.seed is None else request.seed,
        request.out,
        condition=request.condition,
        group=request.group,
        changes=request.changes,
        check=lambda setup: Plan(setup).check(),
        minutes=request.minutes,
        virtual=Virtual(headset=request.headset) if is_virtual else None,
        models=request.models,
        detectors=request.detectors,
        settings=parse_settings(request.settings),
        keep_artifacts=request.keep_artifacts,
        baseline=request.baseline,
    )


def _default_protocol(warn: Callable[[str], None]) -> str:
    name = default_protocol()
    if name != PROTOCOL and Path(PROTOCOL).is_file():
        warn(f"This is the built-in {name}. For this folder's own, name {PROTOCOL}.")
    return name
