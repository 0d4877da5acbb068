"""The subject's station in a live session. `subject_station.py` puts the parts together."""
