"""A stored session run again: through detectors, on screen or on air."""
