"""Participants, their progress through a design, and which files are a study's sessions."""
