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
    """The car is dealt with otherwise: see `Target.horizon_s`."""
    if target.definition.source_stream != EYELID or type(detector) is TimeOnTask:
        return
    if any(_reads_eyelids(detector, own, streams[own.source]) for own in find_inputs(detector, streams).values()):
        raise InputError(
            f"{detector.name} reads the eyelids, which the target perclos is made from, so it would be scored against "
            "its own input. Choose another --target, such as pvt, or a detector that reads other signals."
        )


def _reads_eyelids(detector: Detector, own: Input, recorded: StreamInfo) -> bool:
    """An eye tracker's gaze and pupil fail whenever the eye shuts, so only an EEG's other channels are apart."""
    if not (lids := set(columns_of(recorded, "eyelid"))):
        return recorded.type == EYELID
    if not columns_of(recorded, "eeg"):
        return True
    names = (*own.channels, *detector.noise_inputs(own.info), *detector.settings.reference)
    derived = [found for name in names if (found := derive(name, recorded.channels))]
    return any(lids & {found.column, *found.minus} for found in derived)
