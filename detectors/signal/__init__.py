"""Signal processing that detectors are built from."""
