"""The cap: 32 sites of the extended 10–20 system, and how a source spreads over them."""

import numpy as np

from acquisition.streams import Floats

# Seen from above: x to the right, y to the nose, 1 on the ring through Fp1, T7 and Oz.
_SITES = {
    "Fp1": (-0.31, 0.95),
    "Fp2": (0.31, 0.95),
    "AFz": (0.0, 0.75),
    "F7": (-0.81, 0.59),
    "F3": (-0.41, 0.52),
    "Fz": (0.0, 0.5),
    "F4": (0.41, 0.52),
    "F8": (0.81, 0.59),
    "FT7": (-0.95, 0.31),
    "FC3": (-0.48, 0.26),
    "FCz": (0.0, 0.25),
    "FC4": (0.48, 0.26),
    "FT8": (0.95, 0.31),
    "T7": (-1.0, 0.0),
    "C3": (-0.5, 0.0),
    "Cz": (0.0, 0.0),
    "C4": (0.5, 0.0),
    "T8": (1.0, 0.0),
    "TP7": (-0.95, -0.31),
    "CP3": (-0.48, -0.26),
    "CPz": (0.0, -0.25),
    "CP4": (0.48, -0.26),
    "TP8": (0.95, -0.31),
    "P7": (-0.81, -0.59),
    "P3": (-0.41, -0.52),
    "Pz": (0.0, -0.5),
    "P4": (0.41, -0.52),
    "P8": (0.81, -0.59),
    "POz": (0.0, -0.75),
    "O1": (-0.31, -0.95),
    "Oz": (0.0, -1.0),
    "O2": (0.31, -0.95),
}

CHANNELS = tuple(_SITES)
POSITIONS = np.array(list(_SITES.values()))


def spread(centres: Floats, width: float) -> Floats:
    """Return Gaussian weights (sources, channels) of sources at `centres` (sources, 2)."""
    distances = np.linalg.norm(centres[:, None] - POSITIONS, axis=2)
    weights: Floats = np.exp(-0.5 * (distances / width) ** 2)
    return weights
