"""One session's runs on one time axis, with all that was found in them. Too large to keep for a whole study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from acquisition.session import Session, Stream
from acquisition.streams import EEG, VEHICLE, Event
from experiments.events.delays import as_perceived
from experiments.events.lane_trials import Trial, baseline_s, find_trials, reaction_times
from experiments.events.periods import ALWAYS, Period, Span, find_pauses, find_periods
from experiments.measures.physiology.search import Physiology, find_physiology
from experiments.measures.signals.alert_triggers import Trigger, find_triggers, rules_by_condition
from experiments.measures.signals.block_conditions import BlockConditions
from experiments.measures.signals.spectrogram import SLOWEST_HZ, WINDOW_S, Spectrogram, spectrogram
from experiments.measures.signals.stretches import DrivingStretch, find_stretches
from experiments.protocol.blocks.registry import DRIVING_KINDS


@dataclass(frozen=True, eq=False)
class JoinedSession:
    """A later run's times go on from the end of the one before; the time between them is left out."""

    runs: tuple[Session, ...]
    starts_s: tuple[float, ...]
    end_s: float
    events: tuple[Event, ...]
    periods: tuple[Period, ...]
    pauses: tuple[Span, ...]
    stretches: tuple[DrivingStretch, ...]
    trials: tuple[Trial, ...]
    triggers: tuple[Trigger, ...]
    eeg: Spectrogram
    remarks: tuple[str, ...]
    physiology: Physiology

    @property
    def synthetic(self) -> bool:
        return any(run.synthetic for run in self.runs)

    @property
    def streams(self) -> list[Stream]:
        return [stream for run in self.runs for stream in run.streams]

    @property
    def baseline_reaction_s(self) -> float:
        return baseline_s(reaction_times(self.trials_in(self.counted())))

    def counted(self, applies: Callable[[Period], bool] = lambda period: period.driving) -> list[Span]:
        """What a session's totals cover: such blocks other than practice, or all of it if it has no blocks."""
        return [p.span for p in self.periods if applies(p) and p.kind != "practice"] if self.periods else [ALWAYS]

    def during(self, condition: str) -> JoinedSession:
        """As if only the blocks of this condition had been run."""
        blocks = BlockConditions.find(self.events)
        kept = [
            event for event, own in zip(self.events, blocks.of_events(self.events), strict=True) if own == condition
        ]
        ids = set(map(id, kept))
        return replace(
            self,
            runs=tuple(replace(run, events=tuple(e for e in run.events if id(e) in ids)) for run in self.runs),
            events=tuple(kept),
            periods=tuple(period for period, own in zip(self.periods, blocks.names, strict=True) if own == condition),
            triggers=tuple(trigger for trigger in self.triggers if blocks.at(trigger.onset_s) == condition),
        )

    def trials_in(self, spans: Sequence[Span]) -> list[Trial]:
        return [trial for start_s, stop_s in spans for trial in self.trials if start_s <= trial.onset_s < stop_s]


def join_runs(runs: Sequence[Session], *, keep_artifacts: bool = False) -> JoinedSession:
    shifted: list[Session] = []
    periods: list[Period] = []
    pauses: list[Span] = []
    stretches: list[DrivingStretch] = []
    trials: list[Trial] = []
    triggers: list[Trigger] = []
    remarks: list[str] = []
    spectra, starts_s, end_s = [], [], 0.0
    for given in map(as_perceived, runs):
        # A run's other streams may begin before its EEG, which is its zero.
        firsts_s = [float(s.times[0]) for s in given.streams if len(s)] + [e.onset_s for e in given.events[:1]]
        run = _shift(given, end_s - min(firsts_s, default=0.0)) if shifted else given
        starts_s.append(end_s)
        shifted.append(run)
        end_s = max(end_s, run.duration_s, *(event.onset_s for event in run.events[-1:]))
        own_periods, own_pauses = find_periods(run.events, end_s), find_pauses(run.events, end_s)
        periods += own_periods
        pauses += own_pauses
        trials += find_trials(run.events)
        share = run.metadata.get("protocol", {}).get("alerts", {}).get("withheld_share")
        shares = rules_by_condition(run.metadata, "withheld_share")
        triggers += find_triggers(run.events, str(run.path), run.metadata.get("seed"), share, remarks, shares)
        remarks += [f"{run.path.name}: {text}" if len(runs) > 1 else text for text in run.warnings]
        if vehicle := run.signals.get(VEHICLE):
            stretches += find_stretches(vehicle, own_periods, own_pauses, remarks)
        if eeg := run.signals.get(EEG):
            spectra.append(spectrogram(eeg, keep_artifacts=keep_artifacts))
    joined = Spectrogram.join(spectra)
    physiology = Physiology.join([find_physiology(run, keep_artifacts=keep_artifacts) for run in shifted])
    return JoinedSession(
        tuple(shifted),
        tuple(starts_s),
        end_s,
        tuple(event for run in shifted for event in run.events),
        tuple(periods),
        tuple(pauses),
        tuple(stretches),
        tuple(trials),
        tuple(triggers),
        joined,
        tuple(dict.fromkeys([*remarks, *_lacks(runs, bool(stretches), joined), *physiology.remarks])),
        physiology,
    )


def _shift(run: Session, by_s: float) -> Session:
    return replace(
        run,
        streams=tuple(replace(stream, times=stream.times + by_s) for stream in run.streams),
        events=tuple(replace(event, onset_s=event.onset_s + by_s) for event in run.events),
    )


def _has_a_drive(run: Session) -> bool:
    """A protocol may be a vigilance test alone."""
    blocks = run.metadata.get("protocol", {}).get("blocks")
    return not isinstance(blocks, list) or any(isinstance(b, dict) and b.get("kind") in DRIVING_KINDS for b in blocks)


def _lacks(runs: Sequence[Session], driven: bool, eeg: Spectrogram) -> list[str]:
    kinds, lacks = {kind for run in runs for kind in run.signals}, []
    if VEHICLE not in kinds:
        lacks.append("No vehicle was recorded, so there are no measures of lane keeping or steering.")
    elif not driven and _has_a_drive(runs[0]):
        lacks.append("The vehicle's stream holds no second of driving with a known lane position.")
    if EEG not in kinds:
        lacks.append("No EEG was recorded, so there is no spectrum.")
    elif not len(eeg.times):
        lacks.append(f"A spectrum needs {WINDOW_S:g} s of a scalp channel at {SLOWEST_HZ:g} Hz or more; there is none.")
    elif not eeg.usable:
        lacks.append(
            f"{' and '.join(eeg.channels)}: faulty throughout, so there is no spectrum. "
            "--keep-artifacts uses clipped, large or humming signal too."
        )
    return lacks
