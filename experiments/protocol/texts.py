"""The words that the subject sees, which a protocol's `[texts]` may replace."""

from pydantic import Field

from experiments.protocol.section import ProtocolSection


class Texts(ProtocolSection):
    """The words that the subject sees, in any language."""

    waiting: str = Field("The drive will start in a moment.", description="Shown before the session starts.")
    paused: str = Field("Paused", description="Shown during a pause.")
    paused_help: str = Field("Press P to go on.", description="Shown under `paused`.")
    finished: str = Field("The session is over. Thank you.", description="Shown at the end.")
    driving: str = Field("Keep your eyes on the road.", description="Shown while the subject drives another simulator.")
    go_on: str = Field(
        "Press the space bar or a wheel button to go on.", description="Shown under a text that waits for a press."
    )
    rest: str = Field("Take a short break.", description="Shown in a `break` or `train` block that has no `text`.")
    rating_question: str = Field(
        "How sleepy have you felt over the last few minutes?", description="The question of a sleepiness rating."
    )
    rating_anchors: tuple[str, ...] = Field(
        ("Wide awake", "", "Fresh", "", "In between", "", "Tired", "", "Hardly awake"),
        min_length=9,
        max_length=9,
        description="The labels of a rating's nine steps, some of which may be empty. These are Wakelane's own: the "
        "Karolinska Sleepiness Scale's wording has no open licence, so to use it, enter it here.",
    )
    rating_help: str = Field("Press 1 to 9, or turn the wheel and press a button.", description="Shown under a rating.")
    steps_help: str = Field(
        "Choose with the arrow keys or the wheel, then press the space bar or a wheel button.",
        description="Shown under a questionnaire's item with steps.",
    )
    line_help: str = Field(
        "Place the mark with the arrow keys or the wheel, then press the space bar or a wheel button.",
        description="Shown under a questionnaire's item with a line.",
    )
    eyes_open: str = Field("Sit still and look at the cross.", description="Shown as a rest with open eyes begins.")
    eyes_closed: str = Field(
        "Close your eyes and sit still until you hear the tone.", description="Shown in a rest with closed eyes."
    )
    pvt_false_start: str = Field("Too early", description="Shown after a false start in the vigilance test.")
    pvt_timeout: str = Field("Too slow", description="Shown after a trial of the vigilance test has timed out.")
