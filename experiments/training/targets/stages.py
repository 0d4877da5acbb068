"""Wake against sleep stage 1, from a scored hypnogram."""

import math
from dataclasses import replace

import numpy as np

from acquisition.session import Session
from acquisition.streams import Event, Floats
from experiments.training.labels import Label, LabelledIntervals, require_labels
from experiments.training.targets.definition import BETWEEN_CLASSES, TargetDefinition

WAKE = 0.0
STAGE_ONE = 1.0
_STAGE_VALUES = {"w": WAKE, "wake": WAKE, "1": STAGE_ONE, "n1": STAGE_ONE}
_STAGE_PREFIX = "sleep stage "
_ADJOINING_S = 0.5
"""Two epochs with less than this between them adjoin. It allows for rounded onsets and durations."""


def is_sleep_stage(event: Event) -> bool:
    return event.name.casefold().startswith(_STAGE_PREFIX)


class Stages(TargetDefinition):
    spelling = "stages"
    title = "Stage 1 (1) or wake (0)"
    unit = "0–1"
    definition = "0 in wake, 1 in sleep stage 1, and no value in other stages."
    read_from = "`Sleep stage W`, `Sleep stage 1`"
    drowsy_above = BETWEEN_CLASSES
    labels_can_be_cropped = True

    def labels(self, session: Session) -> LabelledIntervals:
        """Other stages are kept as NaN, because they part a wake period from a later stage 1."""
        epochs = []
        for event in session.events:
            if is_sleep_stage(event) and event.duration_s > 0:
                stage = event.name.casefold().removeprefix(_STAGE_PREFIX)
                epochs.append(Label.over(event, _STAGE_VALUES.get(stage, math.nan)))
        return require_labels(session, epochs, "sleep stages")


class OnsetStages(Stages):
    spelling = "stages:onset"
    definition = "1 in sleep stage 1, and 0 in only that wake which runs straight into stage 1."

    def values(self, labels: LabelledIntervals, times: Floats) -> Floats:
        values = labels.values.copy()
        # Going backwards, a wake epoch is kept if the one after it was kept.
        for index in reversed(np.flatnonzero(values == WAKE).tolist()):
            following = index + 1
            adjoins = following < len(values) and labels.starts[following] - labels.stops[index] < _ADJOINING_S
            if not adjoins or np.isnan(values[following]):
                values[index] = np.nan
        return replace(labels, values=values).held(times)
