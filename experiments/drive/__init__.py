"""A session without devices or a clock: the protocol in progress, the detectors and the alerts."""
