"""Which tables each section of the page shows. A measure has a section with one table, unless it gets others here."""

from collections.abc import Mapping, Sequence

import pandas as pd

from experiments.events.lane_trials import PERCENTILES
from experiments.measures.alert_effect import AlertEffect
from experiments.measures.definitions.data_quality import FAULT_COLUMNS
from experiments.measures.derived.spectrogram import BANDS_HZ
from experiments.measures.registry import MEASURES
from experiments.protocol.blocks.registry import DRIVING_KINDS
from experiments.reports.study.contrast_tables import levels_table
from experiments.reports.text_tables import ABSENT, TextTable, cell, heading, listing, table

type Frames = Mapping[str, pd.DataFrame]
type Sections = dict[str, list[TextTable | None]]
"""The tables of each section. None stands for one that would be empty."""

_QUALITY = ("gaps", "missing_s", "faulty_channels", "unusable_spectrum_percent")
_FRAMES = ("frames", "late_frames", "late_frames_percent", "worst_frame_p99_ms")
_ALERT_LATENCIES = ("alert_latency_median_ms", "alert_latency_max_ms")
_DECISION_LATENCIES = ("decision_latency_median_ms", "decision_latency_max_ms")
_MODELS = ("threshold", "target", "trained_on", "trained_on_subjects", "fingerprint")
_STREAMS = ("type", "channels", "samples", "rate_hz", "true_rate_hz", "gaps", "missing_s", "longest_gap_s")


def page_tables(frames: Frames) -> dict[str, list[TextTable]]:
    """The tables by the name of their section: by block for one session, and by session for several."""
    sections = _of_a_session(frames) if len(frames["sessions"]) == 1 else _of_a_study(frames)
    sections["excluded"] = [table("Left out", frames.get("excluded"), ["session", "subject"], ["reason"])]
    if "levels" in frames:
        sections["levels"] = [levels_table(frames["levels"])]
    filled = {}
    for name, tables in sections.items():
        filled[name] = [one for one in tables if one is not None]
    return filled


def effect_tables(effects: Sequence[AlertEffect]) -> list[TextTable]:
    """A table for each kind of trigger."""
    header = ("Outcome", "Subjects", "Real / withheld", "Real", "Withheld", "Effect", "95% interval")
    header_with_p = (*header, heading("p_value"), heading("p_adjusted"), "Found")
    numeric = [name not in ("Outcome", "Found") for name in header_with_p]
    tables = []
    for kind in dict.fromkeys(effect.trigger for effect in effects):
        cause = "an unanswered drift" if kind == "drift" else "a detector"
        rows = [_effect_row(effect) for effect in effects if effect.trigger == kind]
        tables.append(TextTable(f"Triggered by {cause}", header_with_p, rows, numeric))
    return tables


def _of_a_session(frames: Frames) -> Sections:
    session = frames["sessions"]
    by_block, by_drive = _blocks_and_totals(session, frames.get("blocks"))
    sections: Sections = {}
    for name, measure in MEASURES.items():
        sections[name] = [table(measure.title, by_block, ["block"], _shown(name, session))]
    return sections | {
        "timeline": [
            table("Blocks", frames.get("blocks"), ["block"], ["name", "condition", "onset_s", "duration_min"])
        ],
        "driving": [table("Lane keeping and steering", by_drive, ["block"], _shown("driving", session))],
        "reactions": [*_reaction_tables(frames), table("By block", by_drive, ["block"], _shown("reactions", session))],
        "spectrum": [table("Band power", by_drive, ["block"], [f"{band}_db" for band in BANDS_HZ])],
        "alerts": [],
        "models": [table("Models", frames.get("models"), ["model"], _MODELS)],
        "ratings": [
            table("Ratings", frames.get("ratings"), ["onset_s", "rater"], ["value"]),
            table("Notes", frames.get("notes"), ["onset_s"], ["text"]),
        ],
        "quality": _session_quality_tables(frames),
    }


def _blocks_and_totals(session: pd.DataFrame, blocks: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The blocks with the totals below them; and the same for driving, where a single drive needs no totals."""
    if blocks is None:
        totals = session.assign(block="All")
        return totals, totals
    named = blocks.assign(block=blocks["block"].astype(str) + ". " + blocks["name"])
    with_totals = pd.concat([named, session.assign(block="All but practice")], ignore_index=True)
    single_drive = blocks["kind"].isin(DRIVING_KINDS).sum() == 1
    return with_totals, named if single_drive else with_totals


def _session_quality_tables(frames: Frames) -> list[TextTable | None]:
    totals = {str(column): value for column, value in frames["sessions"].to_dict("records")[0].items()}
    listed = [*_QUALITY, *_FRAMES, *_ALERT_LATENCIES, *_DECISION_LATENCIES, "runs", "restarts", "incidents"]
    channels = frames.get("channels")
    faulty = None if channels is None else channels[channels[FAULT_COLUMNS].any(axis=1)]
    return [
        table("Streams", frames.get("streams"), ["stream"], _STREAMS),
        listing("The session", totals, listed),
        table("Faults, as a share of two-second windows", faulty, ["channel"], FAULT_COLUMNS),
        table("Incidents", frames.get("incidents"), ["onset_s", "incident"], ["text"]),
    ]


def _of_a_study(frames: Frames) -> Sections:
    sessions = frames["sessions"]
    keys = ["subject", "session"]
    if sessions["condition"].notna().any():
        keys.append("condition")
    sections: Sections = {}
    for name, measure in MEASURES.items():
        sections[name] = [table(f"{measure.title} by session", sessions, keys, _shown(name, sessions))]
    alert_counts = _shown("alerts", sessions)
    quality = [*_QUALITY, "late_frames_percent", *_ALERT_LATENCIES, "restarts", "incidents"]
    return sections | {
        "overview": _overview_tables(frames),
        "reactions": [*_reaction_tables(frames), table("By session", sessions, keys, _shown("reactions", sessions))],
        "alerts": [table("Alerts by session", sessions[sessions[alert_counts].any(axis=1)], keys, alert_counts)],
        "models": [table("Models by session", frames.get("models"), [*keys, "model"], _MODELS)],
        "ratings": [*sections["ratings"], table("Notes", frames.get("notes"), ["session", "onset_s"], ["text"])],
        "quality": [
            table("By session", sessions, keys, ["protocol", "duration_min", "runs", *quality]),
            table("Incidents", frames.get("incidents"), ["session", "onset_s", "incident"], ["text"]),
        ],
    }


def _overview_tables(frames: Frames) -> list[TextTable | None]:
    tables = [table("Means over subjects", frames.get("study"), ["measure"], ["subjects", "mean", "low", "high"])]
    for measure in MEASURES.values():
        columns = measure.columns_with(frames["sessions"].columns)
        averaged = [name for name, declared in columns.items() if declared.averaged]
        tables.append(table(f"{measure.title} by subject", frames["subjects"], ["subject", "sessions"], averaged))
    return tables


def _shown(measure: str, sessions: pd.DataFrame) -> list[str]:
    """The columns of a measure that the page shows."""
    columns = MEASURES[measure].columns_with(sessions.columns)
    return [name for name, declared in columns.items() if not declared.csv_only]


def _effect_row(effect: AlertEffect) -> list[str]:
    size = cell("effect", effect.effect)
    return [
        heading(effect.outcome),
        str(effect.subjects),
        f"{effect.real_alerts} / {effect.withheld_alerts}",
        cell("real", effect.real),
        cell("withheld", effect.withheld),
        f"× {size}" if effect.ratio else size,
        f"{cell('low', effect.low)} to {cell('high', effect.high)}" if effect.low <= effect.high else ABSENT,
        cell("p_value", effect.p_value),
        cell("p_adjusted", effect.p_adjusted),
        "yes" if effect.found else "no",
    ]


def _reaction_tables(frames: Frames) -> list[TextTable | None]:
    percentiles = ["trials", *(f"p{share}_s" for share in PERCENTILES)]
    return [
        table("Seconds, over all trials", frames.get("reaction_times"), ["measure"], percentiles),
        table("Oddities met", frames.get("oddities"), ["oddity"], ["times", "sessions"]),
    ]
