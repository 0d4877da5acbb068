"""The answers to a lab's own questionnaires: a long table, and a column for each item.

Answers share a column only if they are to an item of the same name, on the same scale. Where one session asks
different questions under one name, the second is `NAME_question_2`.
"""

import math
from collections.abc import Sequence

from acquisition.session import Session
from acquisition.streams import Event
from experiments.events.markers import ANSWER
from experiments.events.periods import Period, Span, detail
from experiments.measures.derived.timeline import periods_of
from experiments.measures.measure import OURS, InputProblem, Measure, MeasureColumn, Measured, Row, Scope

PREFIX = "answer_"

_ITEM_COLUMN = MeasureColumn(
    "A questionnaire's item",
    "",
    "The mean of the answers to that item, on its own scale. If questionnaires use one name for items with different "
    "scales, the column is `answer_ITEM_LOWEST_to_HIGHEST`, and those are never pooled.",
    OURS,
    averaged=True,
)


def measure(session: Session, scope: Scope) -> Measured:
    answers = _answers(session)
    return Measured([_means(answers, spans) for spans in scope.parts], tables={"answers": answers})


def check(session: Session, scope: Scope) -> list[InputProblem]:
    problems = []
    for item, scales in scales_by_item(_answers(session)).items():
        if len(scales) > 1:
            problems.append(InputProblem(mixed_scales_warning(item, scales)))
    return problems


def scale_of(answer: Row) -> str:
    """Such as `1_to_5`; empty if the answer does not say."""
    if math.isnan(answer["lowest"]) or math.isnan(answer["highest"]):
        return ""
    return f"{answer['lowest']:g}_to_{answer['highest']:g}"


def scales_by_item(answers: Sequence[Row]) -> dict[str, list[str]]:
    """The scales on which each item was answered."""
    scales: dict[str, list[str]] = {}
    for answer in answers:
        of_this_item = scales.setdefault(answer["item"], [])
        scale = scale_of(answer)
        if scale and scale not in of_this_item:
            of_this_item.append(scale)
    return scales


def mixed_scales_warning(item: str, scales: Sequence[str]) -> str:
    in_words = " and ".join(f"from {scale.replace('_', ' ')}" for scale in scales)
    return f"The item {item} was answered on different scales, {in_words}. Each has a column of its own."


def _answers(session: Session) -> list[Row]:
    rows = []
    for event in session.events:
        if event.name == ANSWER and not math.isnan(detail(event, "value")):
            rows.append(_row(event, session))
    _number_different_questions(rows, session)
    return rows


def _number_different_questions(answers: Sequence[Row], session: Session) -> None:
    """Rename the answers to a second question that has the name and the scale of an earlier one, but other words."""
    wordings: dict[tuple[str, str], list[str]] = {}
    for answer in answers:
        wording = _wording_of(answer, session)
        seen = wordings.setdefault((answer["item"], scale_of(answer)), [])
        if wording and wording not in seen:
            seen.append(wording)
        if wording and wording != seen[0]:
            answer["item"] += f"_question_{seen.index(wording) + 1}"


def _wording_of(answer: Row, session: Session) -> str:
    """Return the question as the session's protocol words it, or empty text if the recording does not say."""
    blocks = session.metadata.get("protocol", {}).get("blocks", [])
    if answer["block"] is None or not 1 <= answer["block"] <= len(blocks):
        return ""
    for item in blocks[answer["block"] - 1].get("items", ()):
        if item.get("name") == answer["item"]:
            return " ".join(str(item.get("text", "")).casefold().split())
    return ""


def _row(event: Event, session: Session) -> Row:
    row: Row = {"block": None, "onset_s": event.onset_s}
    for period in periods_of(session):
        if _answered_in(event.onset_s, period.span):
            row["block"] = period.number
    for key in ("questionnaire", "item", "label"):
        row[key] = str(event.details.get(key, ""))
    for key in ("value", "lowest", "highest", "response_s"):
        row[key] = detail(event, key)
    return row


def _means(answers: Sequence[Row], spans: Sequence[Span]) -> Row:
    scales = scales_by_item(answers)
    values: dict[str, list[float]] = {}
    for answer in answers:
        if any(_answered_in(answer["onset_s"], span) for span in spans):
            name = PREFIX + answer["item"]
            if len(scales[answer["item"]]) > 1:
                name += f"_{scale_of(answer)}"
            values.setdefault(name, []).append(answer["value"])
    return {name: sum(given) / len(given) for name, given in values.items()}


def _answered_in(time_s: float, span: Span) -> bool:
    """The last answer ends its block, and bears the very time at which the next block begins."""
    return span[0] < time_s <= span[1]


def _is_a_questionnaire(period: Period) -> bool:
    return period.kind == "questionnaire"


MEASURE = Measure(
    "Questionnaires",
    measure,
    [],
    check,
    applies=_is_a_questionnaire,
    prefix=PREFIX,
    further_columns={f"{PREFIX}ITEM": _ITEM_COLUMN},
    between_drives=True,
)
