"""Streams over ZeroMQ: the wire format and its two ends."""
