"""What an evaluation is given: the recordings, the detectors under test, and their features."""
