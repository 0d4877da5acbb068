"""Wakelane: a testbed for driver-drowsiness research."""
