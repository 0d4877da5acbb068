"""From a study to a page, a folder of tables and a folder of figures."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

from acquisition.files import write_text
from acquisition.progress import Progress, silent
from acquisition.runs import join_runs
from acquisition.session import Session
from experiments.measures.alert_effect import DRAWS
from experiments.measures.analysis import Analysis, analyse
from experiments.measures.column_descriptions import description_files
from experiments.measures.comparing.request import NO_CONTRAST, ContrastRequest
from experiments.measures.derived.timeline import pauses_of
from experiments.measures.options import MeasureOptions
from experiments.measures.registry import MEASURES
from experiments.measures.study_tables import measure_entry, measure_study
from experiments.measures.tables import Tables
from experiments.reports.page import write_page
from experiments.reports.study import contrast_tables, sections
from experiments.reports.study.destination import Destination
from experiments.reports.study.gallery import save_figures
from experiments.reports.study.methods import methods_paragraph
from experiments.reports.text_tables import cell, heading
from experiments.spreadsheets import write_table
from experiments.study.study import Study


@dataclass(frozen=True, repr=False)
class WrittenReport:
    """`findings` are sentences on what was compared and found, and `methods` is the draft of a paper's methods."""

    page: Path
    tables: Path
    figures: Path
    sessions: int
    synthetic: bool
    warnings: tuple[str, ...]
    findings: tuple[str, ...]
    methods: str

    def __repr__(self) -> str:
        mark = ", SYNTHETIC" if self.synthetic else ""
        return f"<Report {self.page}: {self.sessions} session(s){mark}>"


def check_destination(out: Path, *, refresh: bool = False) -> None:
    """Refuse a page, or folders beside it, that exist, unless they are an earlier report's and `refresh` is set."""
    Destination(out).check(refresh=refresh)


def write_report(
    catalogue: Study,
    out: Path,
    *,
    contrast: ContrastRequest = NO_CONTRAST,
    channels: tuple[str, ...] = (),
    refresh: bool = False,
    keep_artifacts: bool = False,
    jobs: int | None = 1,
    progress: Progress = silent,
) -> WrittenReport:
    """Measure a study's sessions, and write the page `out`. A study of one session gets that session's own page."""
    check_destination(out, refresh=refresh)
    contrast.check(catalogue)
    options = MeasureOptions(keep_artifacts, channels, contrast.block_choice(catalogue))
    study, tables, only_session = _measure(catalogue, options, jobs, progress)
    progress("Drawing the report", 1.0)
    analysis = analyse(study, tables, contrast.by, contrast.reference, all_pairs=contrast.all_pairs)
    methods = methods_paragraph(study, tables, analysis)
    destination = Destination(out)
    with destination.draft(refresh=refresh) as draft:
        _write_tables(draft.tables, analysis)
        figures = save_figures(draft.figures, tables, analysis, only_session)
        _write_page(draft, study, tables, analysis, only_session, figures, methods)
    left_out = [note for note in study.notes if note not in study.warnings]
    return WrittenReport(
        page=out,
        tables=destination.tables,
        figures=destination.figures,
        sessions=len(study),
        synthetic=tables.synthetic,
        warnings=(*analysis.warnings, *left_out, *analysis.withheld, *analysis.remarks),
        findings=_findings(analysis),
        methods=methods,
    )


def _findings(analysis: Analysis) -> tuple[str, ...]:
    if analysis.comparison is None:
        return ()
    return (contrast_tables.compared_blocks(analysis.comparison), *contrast_tables.findings(analysis.comparison))


def _measure(
    catalogue: Study, options: MeasureOptions, jobs: int | None, progress: Progress
) -> tuple[Study, Tables, Session | None]:
    """The study, its tables, and its session if it has only one, whose signals are then drawn."""
    if len(catalogue) == 1:
        study, runs_by_entry = catalogue.read_each()
        (entry,) = study.sessions
        session = join_runs(runs_by_entry[entry])
        return study, measure_entry(entry, session, options), session
    study, tables = measure_study(catalogue, options, jobs=jobs, progress=progress)
    return study, tables, study.sessions[0].read() if len(study) == 1 else None


def _write_tables(folder: Path, analysis: Analysis) -> None:
    for name, frame in analysis.tables.items():
        write_table(frame, folder / f"{name}.csv")
    for name, description in description_files(analysis.descriptions).items():
        write_text(folder / f"{name}.json", json.dumps(description, indent=2, ensure_ascii=False) + "\n")


def _write_page(
    draft: Destination,
    study: Study,
    tables: Tables,
    analysis: Analysis,
    only_session: Session | None,
    figures: Mapping[str, Figure],
    methods: str,
) -> None:
    sessions = analysis.tables["sessions"]
    write_page(
        "report.html",
        draft.page,
        title=_title(tables, analysis),
        synthetic=tables.synthetic,
        manifest=draft.manifest(),
        subjects=tables.subjects,
        protocols=sessions["protocol"].dropna().unique().tolist(),
        minutes=cell("duration_min", sessions["duration_min"].sum()),
        warnings=[*analysis.warnings, *analysis.withheld],
        withheld=analysis.withheld_by_measure,
        remarks=analysis.remarks,
        unread=[entry.name for entry in study.excluded if entry.is_unreadable],
        tables=sections.page_tables(analysis.tables),
        has_closures=sessions["eye_closure_mean_s"].notna().any(),
        band_channels=tables.options.channels,
        titles={name: measure.title for name, measure in MEASURES.items()},
        figures=figures,
        baseline=cell("baseline_s", sessions["baseline_s"].dropna().median()),
        autocorrelation=cell("autocorrelation", sessions["autocorrelation"].dropna().mean()),
        methods=methods,
        folder=draft.tables.name,
        figure_folder=draft.figures.name,
        files=sorted(analysis.tables),
        **_about_the_only_session(only_session),
        **_about_the_comparison(analysis),
        **_about_alerts(analysis),
    )


def _title(tables: Tables, analysis: Analysis) -> str:
    names = tables.session_names
    title = f"Session {names[0]}" if len(names) == 1 else f"Study of {len(names)} sessions"
    return f"{title}, by {analysis.comparison.column}" if analysis.comparison else title


def _about_the_only_session(session: Session | None) -> dict[str, object]:
    if session is None:
        return {"single": False, "metadata": {}, "interrupted": False}
    interrupted = bool(pauses_of(session)) or len(session.runs) > 1
    return {"single": True, "metadata": session.metadata, "interrupted": interrupted}


def _about_the_comparison(analysis: Analysis) -> dict[str, object]:
    comparison = analysis.comparison
    if comparison is None:
        return {"comparison": None}
    return {
        "comparison": comparison,
        "contrasts": contrast_tables.contrast_tables(comparison),
        "compared_blocks": contrast_tables.compared_blocks(comparison),
        "findings": contrast_tables.findings(comparison),
    }


def _about_alerts(analysis: Analysis) -> dict[str, object]:
    sessions = analysis.tables["sessions"]
    triggers = analysis.tables.get("triggers")
    effects = analysis.effects
    kinds = dict.fromkeys(effect.trigger for effect in effects)
    return {
        "alerts": {kind: int(sessions[f"{kind}_alerts"].sum()) for kind in ("real", "withheld", "manual", "sham")},
        "disturbed": 0 if triggers is None else int((triggers["manual_alerts"] > 0).sum()),
        "effects": list(zip(sections.effect_tables(effects), kinds, strict=True)),
        "found": list(dict.fromkeys(heading(effect.outcome) for effect in effects if effect.found)),
        "outcomes": len(effects),
        "draws": DRAWS,
    }
