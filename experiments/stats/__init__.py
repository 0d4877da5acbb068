"""Intervals, tests and corrections. Arrays in, numbers out."""
