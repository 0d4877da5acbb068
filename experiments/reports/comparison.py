"""An evaluation as the command and the Python function ask for it: from paths and names to results and files."""

from collections.abc import Sequence
from pathlib import Path

from acquisition.live.network import Network
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from acquisition.session import Session
from detectors.registry import BUILT_IN
from experiments.evaluation.cross_validation import EvaluationPlan, evaluate
from experiments.evaluation.inputs.cache import Cache
from experiments.evaluation.inputs.cohort import find_sources, with_baselines
from experiments.evaluation.results import REPORT, EvaluationResults, require_room, write_files
from experiments.training.detector_choice import DetectorLike, SettingsByDetector, make_detectors
from experiments.workers import open_workers


def compare(
    given: Sequence[Path | Session],
    plan: EvaluationPlan,
    detectors: Sequence[DetectorLike] = (),
    settings: SettingsByDetector | None = None,
    *,
    options: ReadOptions | None = None,
    baselines: Sequence[str] = (),
    out: Path | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    network: Network = "local",
    progress: Progress = silent,
) -> EvaluationResults:
    """With no detector named, every built-in one."""
    if out:
        require_room(out)
    chosen = make_detectors(detectors or list(BUILT_IN), settings)
    sources, warnings = find_sources(given, options)
    sources = with_baselines(sources, baselines, chosen, options)
    cache = None if scheduler else Cache.of_user()
    with open_workers(jobs, scheduler, network, progress) as workers:
        results = evaluate(sources, chosen, plan, workers, cache, with_spectra=out is not None, warnings=warnings)
    if out:
        from experiments.reports.evaluation_report import write_evaluation_report

        progress("Writing the report", 0.0)
        write_files(results, out)
        write_evaluation_report(out / REPORT, results)
    return results
