"""Targets, trials, features, training and chance levels."""
