"""Comparing detectors on held-out data. `compare.compare` is the way in."""
