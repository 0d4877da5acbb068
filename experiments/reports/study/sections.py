"""Which tables the page shows, for a session and for a study. A measure has one, unless it is given others here."""

from collections.abc import Mapping, Sequence

import pandas as pd

from experiments.events.lane_trials import PERCENTILES
from experiments.measures.alert_effect import AlertEffect
from experiments.measures.definitions.data_quality import FAULTS
from experiments.measures.registry import MEASURES
from experiments.measures.signals.spectrogram import BANDS_HZ
from experiments.reports.text_tables import TextTable, cell, heading, listing, table

Frames = Mapping[str, pd.DataFrame]

_QUALITY = ("gaps", "missing_s", "faulty_channels", "unusable_spectrum_percent")
_FRAMES = ("frames", "late_frames", "late_frames_percent", "worst_frame_p99_ms")
_LATENCIES = tuple(f"{what}_latency_{how}_ms" for what in ("alert", "decision") for how in ("median", "max"))
_STREAMS = ("type", "channels", "samples", "rate_hz", "true_rate_hz", "gaps", "missing_s", "longest_gap_s")
_FAULTS = [f"{fault}_percent" for fault in FAULTS]


def session_tables(frames: Frames) -> dict[str, list[TextTable | None]]:
    session, blocks = frames["sessions"], frames.get("blocks")
    totals = {str(column): value for column, value in session.to_dict("records")[0].items()}
    parts = with_totals = session.assign(block="All but practice" if blocks is not None else "All")
    if blocks is not None:
        named = blocks.assign(block=blocks["block"].astype(str) + ". " + blocks["name"])
        alone = blocks["kind"].isin(["practice", "baseline", "drive"]).sum() == 1
        with_totals = pd.concat([named, parts], ignore_index=True)
        parts = named if alone else with_totals
    channels = frames.get("channels")
    faulty = None if channels is None else channels[channels[_FAULTS].any(axis=1)]
    return {
        name: [table(own.title, with_totals, ["block"], _shown(name, session))] for name, own in MEASURES.items()
    } | {
        "timeline": [table("Blocks", blocks, ["block"], ["name", "condition", "onset_s", "duration_min"])],
        "driving": [table("Lane keeping and steering", parts, ["block"], _shown("driving"))],
        "reactions": [*_reaction_tables(frames), table("By block", parts, ["block"], _shown("reactions"))],
        "spectrum": [table("Band power", parts, ["block"], [f"{band}_db" for band in BANDS_HZ])],
        "alerts": [],
        "ratings": [
            table("Ratings", frames.get("ratings"), ["onset_s", "rater"], ["value"]),
            table("Notes", frames.get("notes"), ["onset_s"], ["text"]),
        ],
        "quality": [
            table("Streams", frames.get("streams"), ["stream"], _STREAMS),
            listing("The session", totals, [*_QUALITY, *_FRAMES, *_LATENCIES, "runs", "restarts", "incidents"]),
            table("Faults, as a share of two-second windows", faulty, ["channel"], _FAULTS),
            table("Incidents", frames.get("incidents"), ["onset_s", "incident"], ["text"]),
        ],
    }


def study_tables(frames: Frames) -> dict[str, list[TextTable | None]]:
    sessions = frames["sessions"]
    keys = ["subject", "session", *["condition"] * bool(sessions["condition"].notna().any())]
    alerted = sessions[sessions[_shown("alerts")].any(axis=1)]
    quality = [*_QUALITY, "late_frames_percent", *_LATENCIES[:2], "restarts", "incidents"]
    usual = {
        name: [table(f"{m.title} by session", sessions, keys, _shown(name, sessions))] for name, m in MEASURES.items()
    }
    return usual | {
        "overview": [
            table("Means over subjects", frames.get("study"), ["measure"], ["subjects", "mean", "low", "high"]),
            *(
                table(f"{measure.title} by subject", frames["subjects"], ["subject", "sessions"], averaged)
                for measure in MEASURES.values()
                if (averaged := [name for name, own in measure.columns_with(sessions.columns).items() if own.averaged])
            ),
        ],
        "reactions": [*_reaction_tables(frames), table("By session", sessions, keys, _shown("reactions"))],
        "alerts": [table("Alerts by session", alerted, keys, _shown("alerts"))],
        "ratings": [*usual["ratings"], table("Notes", frames.get("notes"), ["session", "onset_s"], ["text"])],
        "quality": [
            table("By session", sessions, keys, ["protocol", "duration_min", "runs", *quality]),
            table("Incidents", frames.get("incidents"), ["session", "onset_s", "incident"], ["text"]),
        ],
    }


def effect_tables(effects: Sequence[AlertEffect]) -> list[TextTable]:
    header = ("Outcome", "Subjects", "Real / withheld", "Real", "Withheld", "Effect", "95% interval")
    return [
        TextTable(
            f"Triggered by {'an unanswered drift' if kind == 'drift' else 'a detector'}",
            (*header, heading("p_value"), heading("p_adjusted"), "Found"),
            tuple(_effect_row(effect) for effect in effects if effect.trigger == kind),
            (False, *[True] * 8, False),
        )
        for kind in dict.fromkeys(effect.trigger for effect in effects)
    ]


def _shown(measure: str, sessions: pd.DataFrame | None = None) -> list[str]:
    columns = MEASURES[measure].columns_with(() if sessions is None else sessions.columns)
    return [name for name, column in columns.items() if not column.csv_only]


def _effect_row(effect: AlertEffect) -> tuple[str, ...]:
    return (
        heading(effect.outcome),
        str(effect.subjects),
        f"{effect.real_alerts} / {effect.withheld_alerts}",
        cell("real", effect.real),
        cell("withheld", effect.withheld),
        "× " * effect.ratio + cell("effect", effect.effect),
        f"{cell('low', effect.low)} to {cell('high', effect.high)}" if effect.low <= effect.high else "–",
        cell("p_value", effect.p_value),
        cell("p_adjusted", effect.p_adjusted),
        "yes" if effect.found else "no",
    )


def _reaction_tables(frames: Frames) -> list[TextTable | None]:
    percentiles = ["trials", *(f"p{share}_s" for share in PERCENTILES)]
    return [
        table("Seconds, over all trials", frames.get("reaction_times"), ["measure"], percentiles),
        table("Oddities met", frames.get("oddities"), ["oddity"], ["times", "sessions"]),
    ]
