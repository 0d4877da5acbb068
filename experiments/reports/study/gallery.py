"""Which figures a report has, by the names of their files."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from acquisition.session import Session
from experiments.measures.analysis import Analysis
from experiments.measures.comparing.alert_measures import ALERT_MEASURES
from experiments.measures.comparing.contrasts import Comparison
from experiments.measures.registry import MEASURES
from experiments.measures.tables import Tables
from experiments.reports.figure_files import save_figure
from experiments.reports.figures import Drawn
from experiments.reports.study import contrast_figures, session_figures, study_figures
from experiments.study.tables import CONDITION

type Gallery = dict[str, Drawn | None]
"""None stands for a figure for which there was nothing to draw."""


def save_figures(folder: Path, tables: Tables, analysis: Analysis, only_session: Session | None) -> dict[str, Figure]:
    """Draw and save every figure for which there is something to draw."""
    gallery: Gallery = {}
    if analysis.comparison:
        gallery |= _of_a_comparison(analysis.comparison, tables.synthetic)
    if only_session:
        gallery["timeline"] = session_figures.timeline_figure(only_session)
        gallery["spectrogram"] = session_figures.spectrogram_figure(only_session, tables.options)
    elif "minutes" in analysis.tables:
        gallery |= _of_the_minutes(analysis.tables["minutes"], tables, analysis.comparison)
    gallery["reaction_times"] = study_figures.reactions_figure(tables)
    for kind in dict.fromkeys(effect.trigger for effect in analysis.effects):
        cases = [case for case in tables.alert_cases if case.trigger.kind == kind]
        gallery[f"alerts_{kind}"] = study_figures.alert_figure(cases, synthetic=tables.synthetic)

    figures = {}
    for name, drawn in gallery.items():
        if drawn:
            save_figure(drawn.figure, folder, name, drawn.table)
            figures[name] = drawn.figure
    return figures


def _of_a_comparison(comparison: Comparison, synthetic: bool) -> Gallery:
    """The forest plot, and for each measure a figure of its columns that two levels have."""
    gallery: Gallery = {"contrasts": contrast_figures.forest_figure(comparison, synthetic=synthetic)}
    families = {name: list(measure.columns_with(comparison.values.columns)) for name, measure in MEASURES.items()}
    families["alerts"] = list(ALERT_MEASURES)
    levels_with_values = comparison.values.notna().groupby("level").any().sum()
    for family, columns in families.items():
        drawn = [name for name in columns if levels_with_values.get(name, 0) > 1]
        if drawn:
            gallery[f"levels_{family}"] = contrast_figures.subjects_figure(comparison, drawn, synthetic=synthetic)
    return gallery


def _of_the_minutes(minutes: pd.DataFrame, tables: Tables, comparison: Comparison | None) -> Gallery:
    gallery: Gallery = {"timeline": study_figures.sessions_figure(minutes, synthetic=tables.synthetic)}
    levels: tuple[str, ...] = ()
    if comparison:
        levels = comparison.levels
        minutes = minutes.assign(level=_level_of_each_minute(minutes, tables, comparison.column))
    gallery["time_course"] = study_figures.course_figure(minutes, levels, synthetic=tables.synthetic)
    return gallery


def _level_of_each_minute(minutes: pd.DataFrame, tables: Tables, column: str) -> pd.Series[str]:
    if column == CONDITION:  # which may change within a session
        return minutes[CONDITION]
    return minutes["session"].map({name: factors.get(column) for name, factors in tables.factors.items()})
