import pytest

import wakelane

QUESTIONNAIRE = """
[[blocks]]
kind = "questionnaire"
items = [{{ name = "q1", text = "{}", steps = 9, virtual = "{}" }}]
"""


@pytest.mark.filterwarnings("ignore::wakelane.MeasureWarning")
def test_two_questions_of_one_name_and_scale_are_kept_apart_and_a_repeated_one_is_not(tmp_path):
    questions = [("How sleepy are you?", "rises"), ("How lively are you?", "falls"), ("How sleepy are you?", "rises")]
    (tmp_path / "p.toml").write_text("".join(QUESTIONNAIRE.format(*question) for question in questions))
    session = wakelane.simulate(tmp_path / "p.toml", subject="V1", out=tmp_path / "a.xdf")
    first, lively, second = (event.details["value"] for event in session.events if "item" in event.details)
    answers = wakelane.read_study(session).measures().filter(like="answer_").iloc[0]
    assert answers.to_dict() == {"answer_q1": (first + second) / 2, "answer_q1_question_2": lively}
