"""A live session: a supervisor and its processes."""
