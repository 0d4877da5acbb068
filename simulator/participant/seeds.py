"""Random numbers that are the same in every process."""

from dataclasses import dataclass
from random import Random

import numpy as np


@dataclass(frozen=True)
class Seeds:
    """Gives each purpose its own generator, so that drawing more for one changes no other."""

    key: str

    def scalars(self, purpose: str) -> Random:
        # Random hashes a string seed with SHA-512, not with the per-process hash().
        return Random(f"{self.key} {purpose}")

    def arrays(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng(self.scalars(purpose).getrandbits(128))
