"""An evaluation as the command and the Python function ask for it: from a study and names to results and files."""

from collections.abc import Sequence
from pathlib import Path

from acquisition.live.network import Network
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from detectors.core.detector import Detector
from detectors.core.model import Model
from experiments.cache import Cache
from experiments.evaluation.cross_validation import evaluate
from experiments.evaluation.inputs.cohort import read_cohort, with_baselines
from experiments.evaluation.plan import EvaluationPlan
from experiments.evaluation.results import REPORT, EvaluationResults, require_room, write_files
from experiments.study.study import Study
from experiments.workers import open_workers


def compare(
    study: Study,
    plan: EvaluationPlan,
    detectors: Sequence[Detector],
    models: Sequence[Model],
    *,
    options: ReadOptions | None = None,
    baselines: Sequence[str] = (),
    out: Path | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
    network: Network = "local",
    progress: Progress = silent,
) -> EvaluationResults:
    """Compare the detectors and the stored models. With `out`, write the results there."""
    if out:
        require_room(out)
    cache = None if scheduler else Cache.of_user()
    with open_workers(jobs, scheduler, network, progress) as workers:
        cohort = read_cohort(study, plan.target, workers)
        cohort = with_baselines(cohort, baselines, [*detectors, *(model.detector for model in models)], options)
        results = evaluate(cohort, detectors, plan, workers, cache, models=models, with_spectra=out is not None)
    if out:
        from experiments.reports.evaluation_report import write_evaluation_report

        progress("Writing the report", 0.0)
        write_files(results, out)
        write_evaluation_report(out / REPORT, results)
    return results
