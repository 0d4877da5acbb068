"""The words that the subject sees, which a protocol's `[texts]` may replace."""

from pydantic import Field

from experiments.protocol.section import ProtocolSection


class Texts(ProtocolSection):
    waiting: str = "The drive will start in a moment."
    paused: str = "Paused"
    paused_help: str = "Press P to go on."
    finished: str = "The session is over. Thank you."
    driving: str = "Keep your eyes on the road."
    go_on: str = "Press the space bar or a wheel button to go on."
    rest: str = "Take a short break."
    rating_question: str = "How sleepy have you felt over the last few minutes?"
    rating_anchors: tuple[str, ...] = Field(
        ("Wide awake", "", "Fresh", "", "In between", "", "Tired", "", "Hardly awake"),
        min_length=9,
        max_length=9,
    )
    rating_help: str = "Press 1 to 9, or turn the wheel and press a button."
    steps_help: str = "Choose with the arrow keys or the wheel, then press the space bar or a wheel button."
    line_help: str = "Place the mark with the arrow keys or the wheel, then press the space bar or a wheel button."
    eyes_open: str = "Sit still and look at the cross."
    eyes_closed: str = "Close your eyes and sit still until you hear the tone."
    pvt_false_start: str = "Too early"
    pvt_timeout: str = "Too slow"
