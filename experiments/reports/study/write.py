"""From recordings to a page, a folder of tables and a folder of figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from experiments.measures.alert_effect import DRAWS
from experiments.measures.analysis import Analysis, analyse, check_comparable
from experiments.measures.gather import MeasuredSessions, measure_study
from experiments.measures.registry import MEASURES
from experiments.reports.page import write_page
from experiments.reports.study import contrast_tables, sections
from experiments.reports.study.destination import Destination
from experiments.reports.study.gallery import save_figures
from experiments.reports.study.methods import methods_paragraph
from experiments.reports.text_tables import cell, heading, table
from experiments.spreadsheets import write_table
from experiments.study.study import open_study


@dataclass(frozen=True, repr=False)
class WrittenReport:
    """`findings` are sentences on what a comparison found."""

    page: Path
    tables: Path
    figures: Path
    sessions: int
    synthetic: bool
    warnings: tuple[str, ...]
    findings: tuple[str, ...]
    methods: str

    def __repr__(self) -> str:
        return f"<Report {self.page}: {self.sessions} session(s){', SYNTHETIC' * self.synthetic}>"


def write_report(
    paths: Sequence[Path],
    out: Path,
    options: ReadOptions | None = None,
    *,
    by: str | None = None,
    reference: str | None = None,
    refresh: bool = False,
    keep_artifacts: bool = False,
    jobs: int | None = 1,
    progress: Progress = silent,
) -> WrittenReport:
    """`out` and the folders beside it must be new, unless they are an earlier report's and `refresh` is set."""
    Destination(out).check(refresh=refresh)
    study = open_study(paths, options)
    check_comparable(study, by, reference)
    measured = measure_study(study, keep_artifacts=keep_artifacts, jobs=jobs, progress=progress)
    progress("Drawing the report", 1.0)
    return write_measured(measured, out, by=by, reference=reference, refresh=refresh)


def write_measured(
    study: MeasuredSessions, out: Path, *, by: str | None, reference: str | None, refresh: bool
) -> WrittenReport:
    analysis, destination = analyse(study, by, reference), Destination(out)
    frames, effects, comparison = analysis.tables, analysis.effects, analysis.comparison
    methods = methods_paragraph(study, frames, effects, comparison)
    with destination.draft(refresh=refresh) as draft:
        for name, frame in frames.items():
            write_table(frame, draft.tables / f"{name}.csv")
        figures = save_figures(draft.figures, study, frames, effects, comparison)
        _write_page(draft, study, analysis, figures, methods)
    left_out = [f"{s.name} was left out: {s.exclude.rstrip('.')}." for s in (*study.study.excluded, *study.unread)]
    return WrittenReport(
        out,
        destination.tables,
        destination.figures,
        len(study.sessions),
        study.synthetic,
        (*analysis.warnings, *left_out, *analysis.remarks),
        tuple(contrast_tables.findings(comparison)) if comparison else (),
        methods,
    )


def _write_page(
    draft: Destination, study: MeasuredSessions, analysis: Analysis, figures: Mapping[str, Figure], methods: str
) -> None:
    frames, effects, comparison, single = analysis.tables, analysis.effects, analysis.comparison, study.single
    title = f"Session {next(iter(study.sessions))}" if single else f"Study of {len(study.sessions)} sessions"
    tables = sections.session_tables(frames) if single else sections.study_tables(frames)
    tables["excluded"] = [table("Left out", frames.get("excluded"), ["session", "subject"], ["reason"])]
    if "levels" in frames:
        tables["levels"] = [contrast_tables.levels_table(frames["levels"])]
    kinds = dict.fromkeys(effect.trigger for effect in effects)
    sessions = frames["sessions"]
    write_page(
        "report.html",
        draft.page,
        title=title + (f", by {comparison.column}" if comparison else ""),
        synthetic=study.synthetic,
        manifest=draft.manifest(),
        single=single is not None,
        metadata=single.runs[0].metadata if single else {},
        subjects=study.subjects,
        protocols=sessions["protocol"].dropna().unique().tolist(),
        minutes=cell("duration_min", sessions["duration_min"].sum()),
        warnings=analysis.warnings,
        remarks=analysis.remarks,
        unread=[session.name for session in study.unread],
        comparison=comparison,
        contrasts=contrast_tables.contrast_tables(comparison) if comparison else [],
        findings=contrast_tables.findings(comparison) if comparison else [],
        tables={name: [table for table in found if table] for name, found in tables.items()},
        titles={name: measure.title for name, measure in MEASURES.items()},
        figures=figures,
        interrupted=bool(single and (single.pauses or len(single.runs) > 1)),
        baseline=cell("baseline_s", _typical(sessions["baseline_s"], "median")),
        autocorrelation=cell("autocorrelation", _typical(sessions["autocorrelation"], "mean")),
        alerts={kind: int(sessions[f"{kind}_alerts"].sum()) for kind in ("real", "withheld", "manual")},
        disturbed=int((frames["triggers"]["manual_alerts"] > 0).sum()) if "triggers" in frames else 0,
        effects=list(zip(sections.effect_tables(effects), kinds, strict=True)),
        found=list(dict.fromkeys(heading(effect.outcome) for effect in effects if effect.found)),
        outcomes=len(effects),
        draws=DRAWS,
        methods=methods,
        folder=draft.tables.name,
        figure_folder=draft.figures.name,
        files=sorted(frames),
    )


def _typical(values: pd.Series[float], how: str) -> object:
    return values.dropna().agg(how) if values.notna().any() else None
