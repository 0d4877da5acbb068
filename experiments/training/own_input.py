"""A detector is never trained for, or scored against, a target that is made from its own input."""

from collections.abc import Mapping

from acquisition.channels.kinds import columns_of
from acquisition.channels.names import derive
from acquisition.errors import InputError
from acquisition.streams import EYELID, StreamInfo
from detectors.core.detector import Detector
from detectors.core.inputs import Input, find_inputs
from detectors.methods.time_on_task import TimeOnTask
from experiments.training.targets import Target


def refuse_own_input(detector: Detector, streams: Mapping[str, StreamInfo], target: Target) -> None:
    """Refuse a detector that reads the eyelids, for a target that is made from them.

    One that reads the car is scored on what the car does next instead: see `Target.horizon_s`.
    """
    if target.definition.source_stream != EYELID or type(detector) is TimeOnTask:
        return
    for source in find_inputs(detector, streams).values():
        if _reads_eyelids(detector, source, streams[source.source]):
            raise InputError(
                f"{detector.name} reads the eyelids, which the target {target.spec} is made from, so it would be "
                "scored against its own input. Choose another --target, such as pvt, or a detector that reads other "
                "signals."
            )


def _reads_eyelids(detector: Detector, source: Input, recorded: StreamInfo) -> bool:
    """An eye tracker's gaze and pupil fail whenever the eye shuts, so only an EEG's other channels are independent."""
    lid_columns = set(columns_of(recorded, "eyelid"))
    if not lid_columns:
        return recorded.type == EYELID
    if not columns_of(recorded, "eeg"):
        return True
    for name in (*source.channels, *detector.noise_inputs(source.info), *detector.settings.reference):
        derivation = derive(name, recorded.channels)
        if derivation and lid_columns.intersection([derivation.column, *derivation.minus]):
            return True
    return False
