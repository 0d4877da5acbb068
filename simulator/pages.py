"""What the subject can be shown besides the road, as plain values. The window draws them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TextPage:
    text: str
    footer: str = ""


@dataclass(frozen=True)
class Scale:
    """A scale of `points` answers, counted from `first`. A `line` is a visual analogue scale, which shows no steps."""

    points: int = 9
    first: int = 1
    numbered: bool = True
    line: bool = False


@dataclass(frozen=True)
class ScalePage:
    """A question with a scale. It has one of the `anchors` for each point, or has them spread evenly along a line.

    `number` tells two like questions apart.
    """

    question: str
    anchors: tuple[str, ...]
    footer: str = ""
    scale: Scale = Scale()
    number: int = 0


@dataclass(frozen=True)
class CounterPage:
    """The vigilance test's box, and what is in it."""

    text: str = ""


@dataclass(frozen=True)
class CrossPage:
    """A fixation cross."""

    footer: str = ""


Page = TextPage | ScalePage | CounterPage | CrossPage
