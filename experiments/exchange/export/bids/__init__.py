"""Exporting to BIDS. `dataset` decides where each run goes, and the other modules each write one kind of file."""
