"""A draft of a paper's methods. Every sentence rests on what the sessions recorded, or on what this report did."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import Any

import pandas as pd

from experiments.measures.alert_effect import DRAWS
from experiments.measures.analysis import Analysis
from experiments.measures.comparing.contrasts import Comparison
from experiments.measures.comparing.levels import Pairing, observe
from experiments.measures.comparing.scales import in_milliseconds, lapse_limits_s
from experiments.measures.definitions.answers import scales_by_item
from experiments.measures.derived.spectrogram import BANDS_HZ, WINDOW_S
from experiments.measures.measure import Row
from experiments.measures.tables import ALERT_KIND, Tables
from experiments.study.study import Study
from experiments.study.tables import CONDITION, EXTRA_VISIT, GROUP
from experiments.training.eye_closure import LONGEST_BLINK_S, SHUT

_SIGNALS = {"Gyro": "head motion", "Vehicle": "the vehicle", "Eyelid": "the eyelids"}
_BLOCKS = {
    "pvt": "a psychomotor vigilance test",
    "questionnaire": "questionnaires",
    "rest": "rest",
    "practice": "practice",
    "baseline": "a baseline drive",
    "rating": "sleepiness ratings",
}
_SENTENCES_BY_COLUMN = {
    "driving_error_m": (
        "Lane keeping was measured while the car was driven, practice aside, as the mean distance from the lane’s "
        "centre."
    ),
    "lane_sd_m": "Weaving was the standard deviation of lateral position (SDLP).",
    "perclos_percent": (
        f"PERCLOS was the share of tracked time in which the lids were at least {SHUT:.0%} shut, on each eye's own "
        f"scale, for over {LONGEST_BLINK_S:g} s."
    ),
    "reaction_median_s": "Reaction time ran from the onset of a drift to the steering response.",
    "pvt_speed_per_s": "In the vigilance test, response speed was the mean of 1/RT, without false starts.",
}
"""Each is said if some session has a value in that column."""
_BEAT_SOURCES = {
    "ECG": "found in the ECG with SleepECG {sleepecg}",
    "PPG": "timed in a pulse wave, half way up each pulse",
    "Beats": "taken from the device’s own list of intervals",
}


def methods_paragraph(study: Study, tables: Tables, analysis: Analysis) -> str:
    sessions = analysis.tables["sessions"]
    designs = [setup["design"] for setup in tables.setups]
    sentences = [
        *_sample(study, tables, sessions),
        *_levels(tables),
        *_order(designs),
        *_variation_and_blinding(designs),
        *_blocks(tables),
        *_signals(tables),
        *_models(tables),
        *_alerts(tables),
        *_sham_alerts(sessions),
        *_behaviour(sessions),
        *_scales(tables),
        *_delays(sessions),
        *_physiology(sessions, tables.options.keep_artifacts),
        *_statistics(tables, analysis),
        f"The analysis used Wakelane {version('wakelane')}.",
    ]
    return " ".join(sentences)


def _sample(study: Study, tables: Tables, sessions: pd.DataFrame) -> Iterator[str]:
    synthetic = int(sessions["synthetic"].sum())
    if synthetic:
        yield f"SYNTHETIC DATA: the signals{_in_some(synthetic, tables)} were simulated, and are not those of people."
    yield (
        f"We analysed {_count(len(sessions), 'session')} of {_count(len(tables.subjects), 'subject')}, lasting "
        f"{_range(sessions['duration_min'])} minutes."
    )
    yield from _extra_visits(study)
    resumed = int((sessions["runs"] > 1).sum())
    if resumed:
        yield f"Runs were joined end to end in {_count(resumed, 'session')} recorded in several files."
    reasons = Counter(entry.exclude.rstrip(".") for entry in study.excluded if not entry.is_unreadable)
    if reasons:
        why = "; ".join(f"{reason}: {count}" for reason, count in reasons.items())
        yield f"We left out {_count(reasons.total(), 'recording')} ({why})."
    unreadable = sum(entry.is_unreadable for entry in study.excluded)
    if unreadable:
        yield f"{_count(unreadable, 'recording')} could not be read."


def _extra_visits(study: Study) -> Iterator[str]:
    counts = Counter(entry.value(EXTRA_VISIT) for entry in study.sessions if entry.value(EXTRA_VISIT))
    if counts:
        visits = _listed(f"{name} ({_count(count, 'session')})" for name, count in counts.items())
        yield f"Visits outside the crossover entered no contrast: {visits}."


def _levels(tables: Tables) -> Iterator[str]:
    for column in (CONDITION, GROUP):
        subjects: dict[str, set[str]] = {}
        for observation in observe(tables, column):
            if observation.level:
                subjects.setdefault(observation.level, set()).add(observation.subject)
        if not subjects:
            continue
        levels = _listed(f"{level} ({_count(len(names), 'subject')})" for level, names in subjects.items())
        if column == CONDITION and all(tables.by_session("conditions").values()):
            levels += ", in blocks"
        yield f"The {column}s were {levels}." if len(subjects) > 1 else f"The {column} was {levels}."


def _order(designs: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    if all(design.get("counterbalanced") and len(design.get("conditions", ())) > 1 for design in designs):
        overruled = sum(bool(design.get("overruled")) for design in designs)
        but = f", which was overruled in {_count(overruled, 'session')}" if overruled else ""
        yield f"The order of conditions was drawn from a counterbalanced schedule (Williams squares){but}."


def _variation_and_blinding(designs: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    varied: list[str] = []
    for design in designs:
        varied += map(str, design.get("varied", ()))
    if varied:
        yield f"The protocol varied in {_listed(varied)}."
    if all(design.get("codes") for design in designs):
        yield "The operator was shown codes in place of the conditions’ names."


def _blocks(tables: Tables) -> Iterator[str]:
    blocks = []
    for setup in tables.setups:
        for kind, task in setup["blocks"]:
            if kind == "drive" and task:
                blocks.append(f"{task} driving")
            elif kind in _BLOCKS:
                blocks.append(_BLOCKS[kind])
    if blocks:
        yield f"The blocks included {_listed(blocks)}."


def _signals(tables: Tables) -> Iterator[str]:
    rates_hz: dict[str, list[float]] = {}
    detectors = []
    for setup in tables.setups:
        detectors += setup["detectors"]
        for kind, rate_hz in setup["rates_hz"].items():
            rates_hz.setdefault(kind, []).append(rate_hz)
    if rates_hz:
        yield f"The recordings hold {_listed(_signal(tables, kind, rates) for kind, rates in rates_hz.items())}."
    if detectors:
        yield f"Decisions were recorded from {_listed(detectors)}."


def _signal(tables: Tables, kind: str, rates_hz: list[float]) -> str:
    name = _SIGNALS.get(kind, kind)
    if kind == "EEG":
        name += f" ({_range(setup['eeg_channels'] for setup in tables.setups if kind in setup['rates_hz'])} channels)"
    return f"{name} at {_range(rates_hz)} Hz{_in_some(len(rates_hz), tables)}"


def _models(tables: Tables) -> Iterator[str]:
    """A sentence for each detector and way of training it."""
    rows_by_use: dict[tuple[str, str], list[Row]] = {}
    for row in tables.rows.get("models", ()):
        rows_by_use.setdefault((row["model"], _how_trained(row)), []).append(row)
    for (model, how_trained), rows in rows_by_use.items():
        thresholds = sorted(row["threshold"] for row in rows)
        at = f"a threshold of {thresholds[0]:.3g}"
        if thresholds[0] != thresholds[-1]:
            at = f"thresholds from {thresholds[0]:.3g} to {thresholds[-1]:.3g}"
        sessions = {row["session"] for row in rows}
        yield f"The detector {model}, {how_trained}, ran at {at}{_in_some(len(sessions), tables)}."


def _how_trained(model: Row) -> str:
    if model["target"] is None:
        return "without training"
    if model["trained_on_subjects"] == model["subject"]:
        return f"trained for {model['target']} on the subject’s own recordings"
    return f"trained for {model['target']} on recordings that included other subjects’"


def _alerts(tables: Tables) -> Iterator[str]:
    cases = tables.alert_cases
    if not cases:
        return
    kinds = dict.fromkeys(tables.factors[case.session].get(ALERT_KIND, "") for case in cases)
    what = f" ({'; '.join(kinds)})" if all(kinds) else ""
    causes = ["an unanswered drift" if case.trigger.kind == "drift" else "a detector" for case in cases]
    withheld = sum(case.trigger.withheld for case in cases)
    controls = f", and withheld in {withheld} of them as a control" if withheld else ""
    yield f"Alerts{what} were triggered by {_listed(causes, 'or')} in {_count(len(cases), 'case')}{controls}."


def _sham_alerts(sessions: pd.DataFrame) -> Iterator[str]:
    counts = sessions["sham_alerts"]
    if counts.any():
        yield (
            f"In {_count(int((counts > 0).sum()), 'session')}, {_count(int(counts.sum()), 'sham alert')} came at set "
            "times, whatever the driver’s state."
        )


def _behaviour(sessions: pd.DataFrame) -> Iterator[str]:
    for column, sentence in _SENTENCES_BY_COLUMN.items():
        if _has(sessions, column):
            yield sentence
    lane_changes = int(sessions["lane_changes"].sum())
    if lane_changes:
        yield f"We cut {_count(lane_changes, 'lane change')} out of the lane measures."


def _scales(tables: Tables) -> Iterator[str]:
    limits_s = lapse_limits_s(tables)
    if len(limits_s) > 1:
        yield f"The vigilance test had forms with lapses from {in_milliseconds(limits_s)}, so we pooled no lapses."
    mixed = [item for item, scales in scales_by_item(tables.rows["answers"]).items() if len(scales) > 1]
    if mixed:
        yield f"Answers to {_listed(mixed)} were given on different scales, which we kept apart."


def _delays(sessions: pd.DataFrame) -> Iterator[str]:
    for device in ("screen", "speaker"):
        delays_ms = sessions[f"{device}_delay_ms"].dropna()
        if len(delays_ms):
            where = f" in {len(delays_ms)} of {len(sessions)} sessions" if len(delays_ms) < len(sessions) else ""
            yield f"Onsets allowed for the {device}’s measured delay of {_range(delays_ms)} ms{where}."


def _physiology(sessions: pd.DataFrame, keep_artifacts: bool) -> Iterator[str]:
    if _has(sessions, "alpha_db", "rest_open_alpha_db", "rest_closed_alpha_db"):
        yield _band_power(sessions, keep_artifacts)
    if _has(sessions, "spindles_per_min"):
        channels = _alternatives(sessions["spindle_channel"])
        yield f"Alpha spindles were found at {channels} by the rules of Simon and others (2011)."
    if _has(sessions, "blinks_per_min"):
        yield (
            f"Blinks were found in {_alternatives(sessions['blink_channel'])} by their shape and size, after Kleifges "
            "and others (2017), and their duration was taken at half height."
        )
    if _has(sessions, "heart_rate_per_min"):
        sources = _listed((_BEAT_SOURCES[source] for source in _entries(sessions["heart_source"])), "or")
        yield (
            f"Heartbeats were {sources.format(sleepecg=version('sleepecg'))}. Rate and variability came from the "
            "intervals between normal beats, and SDNN, LF and HF from windows of about five minutes."
        )


def _band_power(sessions: pd.DataFrame, keep_artifacts: bool) -> str:
    bands = _listed(f"{name} ({low:g}–{high:g} Hz)" for name, (low, high) in BANDS_HZ.items())
    channels = "; ".join(sessions["spectrum_channels"].dropna().unique()).replace(", ", " and ")
    faults = "flat or missing" if keep_artifacts else "flat, clipped, large, humming or missing"
    return (
        f"Power in the {bands} bands came from Welch spectra of {WINDOW_S:g} s windows at {channels}, averaged in "
        f"dB, without windows of {faults} signal."
    )


def _statistics(tables: Tables, analysis: Analysis) -> Iterator[str]:
    if analysis.comparison and analysis.comparison.tests:
        yield from _contrasts(analysis.comparison)
    elif len(tables.subjects) > 1:
        yield "Each subject’s sessions were averaged before the mean over subjects was taken."
    if analysis.effects:
        yield (
            f"Real and withheld alerts were compared by a randomisation test with {DRAWS:,} draws, adjusted for "
            f"{_count(len(analysis.effects), 'outcome')} by Westfall and Young’s single-step method."
        )


def _contrasts(comparison: Comparison) -> Iterator[str]:
    yield f"Subjects were the units of analysis, and their values were averaged within each {comparison.column}."
    yield from _compared_blocks(comparison)
    for pairing in comparison.pairings:
        if pairing.rows_of(comparison.contrasts)["p_value"].notna().any():
            levels = f"{pairing.level} with {pairing.reference}"
            yield f"We compared {levels} by two-sided {_test(pairing)} as the effect size."
    yield (
        f"We adjusted p-values by Holm’s method over {_count(comparison.tests, 'test')}, at a level of 0.05; "
        "the 95% intervals are unadjusted."
    )


def _compared_blocks(comparison: Comparison) -> Iterator[str]:
    choice = comparison.choice
    if choice.is_whole_session:
        yield "The contrasts covered all blocks but practice."
    elif choice.alert_drives:
        yield (
            "The contrasts covered only the drives in which alerts acted, and any tests after them "
            f"({comparison.blocks})."
        )
    else:
        yield f"The contrasts covered only some blocks ({comparison.blocks})."
    if choice.change_from:
        yield f"From each value we subtracted that of the same session’s reference blocks ({comparison.change_from})."


def _test(pairing: Pairing) -> str:
    if pairing.paired:
        return f"paired t-tests in the {len(pairing.both)} subjects who had both, with Cohen’s dz"
    sizes = f"{len(pairing.level_subjects)} and {len(pairing.reference_subjects)}"
    return f"Welch’s t-tests between {sizes} subjects, with Hedges’ g"


def _has(sessions: pd.DataFrame, *columns: str) -> bool:
    """Whether any session has a value in any of the columns."""
    return bool(sessions[list(columns)].notna().any(axis=None))


def _entries(cells: pd.Series[str]) -> list[str]:
    """Of a column whose cells list several with commas, where a session's runs differ."""
    return ", ".join(cells.dropna()).split(", ")


def _alternatives(cells: pd.Series[str]) -> str:
    return _listed(_entries(cells), "or")


def _listed(items: Iterable[str], joint: str = "and") -> str:
    """As "a, b and c", with each item once."""
    *others, last = dict.fromkeys(items)
    return f"{', '.join(others)} {joint} {last}" if others else last


def _count(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def _range(values: Iterable[float]) -> str:
    rounded = sorted(round(value, 1) for value in values)
    if rounded[0] == rounded[-1]:
        return f"{rounded[0]:g}"
    return f"{rounded[0]:g} to {rounded[-1]:g}"


def _in_some(count: int, tables: Tables) -> str:
    """Such as " in 3 sessions"; empty if that is all of them."""
    return "" if count == len(tables.session_names) else f" in {_count(count, 'session')}"
