"""Keyboard, mouse and wheel, and the calibration of a wheel."""
