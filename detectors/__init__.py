"""Causal drowsiness detectors: arrays in, decisions out, no devices."""
