"""Protocols: their keys, their blocks, and the conditions and groups that they declare."""
