"""Turns the hidden state into every signal's samples, a block at a time."""

import numpy as np

from simulator.participant.mind import MindState
from simulator.participant.seeds import Seeds
from simulator.participant.signals import montage
from simulator.participant.signals.artefacts import Artefacts
from simulator.participant.signals.blocks import BLOCK_S, Outbox, samples_before
from simulator.participant.signals.brain import Brain
from simulator.participant.signals.eyes import EOG_CHANNELS, EOG_RATE_HZ, LID_CHANNELS, LID_RATE_HZ, Eog, Lids
from simulator.participant.signals.head import GYRO_CHANNELS, GYRO_RATE_HZ, Head
from simulator.participant.signals.heart import ECG_CHANNELS, ECG_RATE_HZ, Heart
from simulator.participant.traits import Traits


class Body:
    def __init__(self, traits: Traits, rate_hz: float, person: Seeds, day: Seeds) -> None:
        self._rate_hz = rate_hz
        self._brain = Brain(traits, rate_hz, person, day)
        self._head = Head(traits, day)
        self._artefacts = Artefacts(traits, rate_hz, day)
        self._lids = Lids(person, day)
        self._eog = Eog(traits, day)
        self._heart = Heart(person, day)
        self._blocks = 0
        self.eeg = Outbox(rate_hz, len(montage.CHANNELS))
        self.gyro = Outbox(GYRO_RATE_HZ, len(GYRO_CHANNELS))
        self.eyelids = Outbox(LID_RATE_HZ, len(LID_CHANNELS))
        self.eog = Outbox(EOG_RATE_HZ, len(EOG_CHANNELS))
        self.ecg = Outbox(ECG_RATE_HZ, len(ECG_CHANNELS))

    def render(self, mind: MindState) -> None:
        """Put the next block in the outboxes. `mind` is the state at the block's start."""
        start_s = self._blocks * BLOCK_S
        self._blocks += 1
        first = samples_before(start_s, self._rate_hz)
        end = samples_before(start_s + BLOCK_S, self._rate_hz)
        times = np.arange(first, end) / self._rate_hz
        movement = self._head.render(mind)
        self.gyro.put(movement.gyro_deg_s)
        self.eeg.put(self._brain.render(mind, len(times)) + self._artefacts.render(mind, movement, times, start_s))
        self.eyelids.put(self._lids.render(mind, self._artefacts.blink))
        self.eog.put(self._eog.render(mind, self._artefacts.blink))
        self.ecg.put(self._heart.render(mind))
