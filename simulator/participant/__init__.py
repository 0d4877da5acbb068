"""A synthetic driver, whose hidden drowsiness shows in the steering, the EEG and the head's movement."""

from simulator.participant.person import VirtualParticipant

__all__ = ["VirtualParticipant"]
