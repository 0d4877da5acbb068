"""Targets, features and training."""
