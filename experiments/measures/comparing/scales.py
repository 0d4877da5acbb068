"""Sessions of one study that were measured on different scales, as when a protocol was changed half way."""

from dataclasses import replace

from experiments.measures.definitions.answers import PREFIX, mixed_scales_warning, scales_by_item
from experiments.measures.measure import Row
from experiments.measures.tables import Tables

_WIDE_TABLES = ("sessions", "conditions", "compared", "blocks", "minutes")


def keep_scales_apart(tables: Tables) -> Tables:
    """Give an item a column for each scale on which the sessions asked it, so that those are never pooled."""
    in_the_study = scales_by_item(tables.rows["answers"])
    new_names: dict[str, dict[str, str]] = {}
    for session, answers in tables.by_session("answers").items():
        for item, scales in scales_by_item(answers).items():
            if len(scales) == 1 and len(in_the_study[item]) > 1:
                new_names.setdefault(session, {})[PREFIX + item] = f"{PREFIX}{item}_{scales[0]}"
    rows = dict(tables.rows)
    for table in _WIDE_TABLES:
        rows[table] = [_renamed(row, new_names.get(row["session"], {})) for row in rows[table]]
    return replace(tables, rows=rows)


def about_scales(tables: Tables) -> list[str]:
    """A warning for each item, and for the vigilance test, whose scale differs between sessions."""
    warnings = []
    if len(tables.session_names) > 1:  # of a single session, the measure's own check says it
        for item, scales in scales_by_item(tables.rows["answers"]).items():
            if len(scales) > 1:
                warnings.append(mixed_scales_warning(item, scales))
    limits_s = lapse_limits_s(tables)
    if len(limits_s) > 1:
        warnings.append(
            f"The vigilance test was given in different forms, with lapses from {in_milliseconds(limits_s)}. Their "
            "lapses are left out of the means and the contrasts, and their speeds may differ by the form alone."
        )
    return warnings


def unpooled_columns(tables: Tables) -> list[str]:
    """The columns that mean different things in different sessions, and so get no mean and no contrast."""
    return ["pvt_lapses_percent"] if len(lapse_limits_s(tables)) > 1 else []


def lapse_limits_s(tables: Tables) -> list[float]:
    """The reaction times from which the study's vigilance tests counted a lapse, where they say so."""
    limits_s = set()
    for setup in tables.setups:
        limits_s.update(setup["pvt_lapse_limits_s"])
    return sorted(limits_s)


def in_milliseconds(limits_s: list[float]) -> str:
    return " and ".join(f"{1000 * limit_s:g} ms" for limit_s in limits_s)


def _renamed(row: Row, new_names: dict[str, str]) -> Row:
    return {new_names.get(name, name): value for name, value in row.items()}
