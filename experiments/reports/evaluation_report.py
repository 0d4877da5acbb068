"""The page that `wakelane evaluate --out` leaves, and its figures as files."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from experiments.evaluation.folds import Fold
from experiments.evaluation.results import EvaluationResults
from experiments.evaluation.scoring.summary import by_detector
from experiments.reports import evaluation_figures as figures
from experiments.reports import evaluation_tables as display
from experiments.reports.figure_files import save_figure
from experiments.reports.figures import Drawn
from experiments.reports.page import write_page
from experiments.study.result_files import FIGURES


def write_evaluation_report(path: Path, results: EvaluationResults) -> None:
    synthetic = results.synthetic
    scored = by_detector(fold for fold in results.folds if fold.series)
    ranked = {row["detector"]: scored[row["detector"]] for row in results.summary if row["folds"]}

    folder = path.with_name(FIGURES)
    write_page(
        "evaluation.html",
        path,
        title=f"Evaluation: {results.scheme}, against {results.target.spec}",
        synthetic=synthetic,
        results=results,
        subjects=len({session.subject for session in results.sessions}),
        leaderboard=[*display.leaderboard(results), *display.further_tables(results)],
        aids=display.reading_aids(results),
        pairs=display.pair_tables(results, leader_only=True),
        all_pairs=display.pair_tables(results) if len(ranked) > 2 else [],
        pairs_aid=" ".join(display.pairs_aid(results)),
        causes=display.causes(results),
        rules=display.rule_tables(results),
        folds=display.fold_tables(results),
        ranking=_saved(folder, "leaderboard", figures.leaderboard_figure(results)),
        spectra=_saved(folder, "correlation_spectra", figures.spectra_figure(results.spectra, synthetic=synthetic)),
        scalp=_saved(folder, "scalp_maps", figures.scalp_figure(results.spectra, synthetic=synthetic)),
        roc=_saved(folder, "roc_curves", figures.roc_figure(results)),
        watching_car=[label for label, folds in ranked.items() if folds[0].row["sees_car"]],
        detectors=_detector_figures(folder, results, ranked),
    )


def _saved(folder: Path, name: str, drawn: Drawn | None) -> Figure | None:
    if drawn is None:
        return None
    save_figure(drawn.figure, folder, name, drawn.table)
    return drawn.figure


def _detector_figures(
    folder: Path, results: EvaluationResults, ranked: Mapping[str, Sequence[Fold]]
) -> Iterator[tuple[str, Figure | None, Figure | None]]:
    """Each detector's label, estimates and features. They are drawn one at a time, as the page reaches them."""
    for rank, (label, folds) in enumerate(ranked.items(), 1):
        name = f"{rank}-{re.sub('[^a-z0-9]+', '-', label.casefold())[:40]}"
        estimates = figures.estimates_figure(folds, results.target, synthetic=results.synthetic)
        features = figures.features_figure(folds, synthetic=results.synthetic)
        yield label, _saved(folder, f"{name}_estimates", estimates), _saved(folder, f"{name}_features", features)
