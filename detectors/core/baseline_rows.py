"""A baseline that was taken from another recording, in the form in which a session stores it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.core.detector import Detector


def has_baseline(detector: Detector) -> bool:
    """Whether its features are relative to a session's first minutes. A plug-in says so by having this setting."""
    return "baseline_s" in detector.Settings.model_fields


@dataclass(frozen=True, eq=False)
class BaselineRows:
    """What `features` gave on these `channels` of the lead input, before any smoother, in the recording `source`."""

    source: str
    channels: tuple[str, ...]
    rows: Floats

    def to_record(self) -> dict[str, Any]:
        """As JSON values, in which NaN is null."""
        rows = self.rows.astype(object)
        rows[~np.isfinite(self.rows)] = None
        return {"source": self.source, "channels": list(self.channels), "rows": rows.tolist()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> BaselineRows:
        try:
            rows = np.array(record["rows"], float)
            if rows.ndim != 2:
                raise ValueError("its rows are no table")
            return cls(str(record["source"]), tuple(map(str, record["channels"])), rows)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise InputError(f"Its baseline is damaged ({error!r:.200}). Name a detector and a --baseline.") from error
