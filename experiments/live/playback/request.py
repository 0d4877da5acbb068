"""Decides what `wakelane replay` is to compute from a recording, and plays the recording back where it was asked to."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files import require_new
from acquisition.live.network import Network, use_network
from acquisition.progress import Progress
from acquisition.readers.options import ReadOptions
from acquisition.session import Session
from experiments.events.markers import ALERT, SHAM_ALERT, TRIGGER, WITHHELD
from experiments.live.console.access import ConsoleAddress, find_address
from experiments.live.playback.playhead import FASTEST
from experiments.session import replay
from experiments.session.detection import with_baseline
from experiments.training.detector_choice import parse_settings


@dataclass(frozen=True, kw_only=True)
class ReplayRequest:
    """The options of `wakelane replay`. At most one of `show`, `stream` and `console` says where to play back."""

    models: Sequence[Path] = ()
    detectors: Sequence[str] = ()
    settings: Sequence[str] = ()
    baseline: str | None = None
    follow: str | None = None
    keep_artifacts: bool = False
    out: Path | None = None
    verify: bool = False
    show: bool = False
    stream: bool = False
    publish: str | None = None
    console: bool = False
    console_port: int | None = None
    blind: bool | None = None
    speed: float = 1.0
    start_s: float = 0.0
    network: Network = "local"

    @property
    def runs_detectors(self) -> bool:
        """Whether detectors are run. A plain playback shows the recorded decisions instead."""
        plays_back = self.show or self.stream or self.console
        return not plays_back or any([self.models, self.detectors, self.baseline, self.out])


def prepare(request: ReplayRequest) -> ConsoleAddress | None:
    """Check a request before the recording is read, and return the console's address if one is wanted."""
    if not 0 < request.speed <= FASTEST:
        raise InputError(f"--speed must be above 0 and at most {FASTEST:g}, not {request.speed:g}.")
    if sum([request.show, request.stream, request.console]) > 1:
        raise InputError("Give only one of --show, --stream and --console.")
    if request.start_s and not request.stream:
        raise InputError("--start says where --stream begins. Add --stream, or leave --start out.")
    if request.verify and request.baseline is not None:
        raise InputError("--verify uses the baseline that the session holds. Leave --baseline out.")
    if request.out:
        require_new(request.out)
    use_network(request.network)
    return find_address(request.network, request.console_port) if request.console else None


def run_detectors(session: Session, request: ReplayRequest, options: ReadOptions, progress: Progress) -> replay.Replay:
    """Run the detectors that were asked for. `options` say how to read a baseline recording."""
    deployed = replay.choose_models(session, request.models, request.detectors, parse_settings(request.settings))
    keep_artifacts = request.keep_artifacts
    deployed = with_baseline(
        deployed, request.baseline, session.subject, keep_artifacts=keep_artifacts, options=options
    )
    return replay.replay(session, deployed, follow=request.follow, keep_artifacts=keep_artifacts, progress=progress)


def trigger_outcomes(session: Session) -> str:
    """Say in a sentence what became of the detectors' triggers when the session was recorded."""
    counts = Counter(event.name for event in session.events if event.details.get("source") not in ("operator", "drift"))
    outcomes = [f"{counts[ALERT]} alert(s) given", f"{counts[WITHHELD]} withheld"]
    unheard = counts[TRIGGER] - counts[ALERT] - counts[WITHHELD]
    if unheard > 0:
        outcomes.append(f"{unheard} too late or while alerts were off")
    sentence = f"{counts[TRIGGER]} trigger(s): {', '.join(outcomes)}."
    if counts[SHAM_ALERT]:
        sentence += f" {counts[SHAM_ALERT]} sham alert(s) were given, which no trigger set off."
    return sentence


def play_back(
    session: Session,
    result: replay.Replay | None,
    request: ReplayRequest,
    console: ConsoleAddress | None,
    tell: Callable[[str], None],
    show_progress: Callable[[], AbstractContextManager[Progress]],
) -> None:
    """Play the session back in a window, in the console or on air, if the request asks for any of them."""
    # Each needs a library that the others do without: pygame, aiohttp and liblsl.
    if request.show:
        from experiments.live.playback.viewer import show

        show(session, result, request.speed)
    elif console:
        from experiments.live.console.player import Player, show_in_console

        # A verified replay equals the recording, which also says which alerts were withheld.
        shown_result = None if request.verify else result
        show_in_console(Player(session, shown_result, request.speed, request.blind), console, tell)
    elif request.stream:
        from experiments.live.playback.broadcast import broadcast

        with show_progress() as progress:
            broadcast(session, request.publish, request.speed, progress, start_s=request.start_s)
