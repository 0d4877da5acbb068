"""Each detector's features of each recording, computed once and then kept in the cache."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from acquisition.channels.names import derive, nearest
from acquisition.session import Session
from acquisition.streams import EEG
from detectors.core.detector import Detector
from detectors.core.inputs import wanted_by
from detectors.methods.spectral_regression import AUTO
from experiments.cache import Cache, Entry, key_of
from experiments.evaluation.inputs.candidates import Candidate
from experiments.evaluation.inputs.cohort import RunSummary
from experiments.training.features import SessionFeatures, extract


@dataclass(frozen=True)
class FeatureStore:
    """`cache` is None on a cluster, where each machine uses its own."""

    cache: Cache | None
    keep_artifacts: bool

    @property
    def disk(self) -> Cache:
        return self.cache or Cache.of_user()

    def features(
        self,
        candidate: Candidate,
        run: RunSummary,
        detector: Detector,
        open_run: Callable[[], Session] | None = None,
    ) -> SessionFeatures:
        """Return the features of `detector`, which is the candidate's, perhaps narrowed to some channels by training.

        The run is opened only if they are not in the cache. `open_run` lets several detectors share one opening.
        """
        if candidate.any_channel:
            detector = _on_nearest_channels(detector, run)
        key = self._key(candidate, run, detector)
        entry = self.disk.get(key)
        if entry:
            return _restored(entry)

        baseline = None
        if run.source.baseline:
            baseline = run.source.baseline.rows_for(detector, keep_artifacts=self.keep_artifacts)
        session = open_run() if open_run else run.source.open()
        table = extract(session, detector, keep_artifacts=self.keep_artifacts, baseline=baseline)
        facts = [table.channels, table.rate_hz, table.faults, table.sees_car, table.warnings]
        self.disk.put(key, facts, {"times": table.times, "rows": table.features})
        return table

    def _key(self, candidate: Candidate, run: RunSummary, detector: Detector) -> str:
        # What counts is the channels that are read, whether they were named or are the default ones.
        settings = detector.settings.model_dump(mode="json", exclude={"channels"})
        channels = list(wanted_by(detector, run.streams).items())
        return key_of("features", run.signals_key, candidate.version, settings, channels, self.keep_artifacts)


def _restored(entry: Entry) -> SessionFeatures:
    channels, rate_hz, faults, sees_car, warnings = entry.facts
    times, rows = entry.arrays["times"], entry.arrays["rows"]
    return SessionFeatures(times, rows, tuple(channels), rate_hz, Counter(faults), sees_car, tuple(warnings))


def _on_nearest_channels(detector: Detector, run: RunSummary) -> Detector:
    wanted = detector.settings.channels
    if not run.scalp or wanted == AUTO:
        return detector
    available = []
    for name in wanted:
        is_recorded = derive(name, run.streams[EEG].channels)
        available.append(name if is_recorded else nearest(name, run.scalp))
    if tuple(available) == wanted:
        return detector
    return detector.with_settings(channels=tuple(available))
