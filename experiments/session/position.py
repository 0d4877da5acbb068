"""A place in a protocol. It has a file of its own so that the recorder can read messages without loading protocols."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ProtocolPosition:
    """Where in `expand(protocol)` a session stands, its triggers so far, and the questions answered in this block."""

    block: int = 0
    elapsed_s: float = 0.0
    triggers: int = 0
    answered: int = 0
