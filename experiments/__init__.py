"""Protocols, live sessions, replay, training, evaluation and reports."""
