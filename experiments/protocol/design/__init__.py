"""The conditions and groups that a protocol declares, and the order in which subjects get them."""
