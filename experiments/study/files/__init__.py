"""A study's files: finding them, their rows in `sessions.tsv`, and which are copies or runs of one session."""
