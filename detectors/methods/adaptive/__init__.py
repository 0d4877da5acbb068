"""Wakelane's own detector. Its steps are numbered as in the manual.

1. Band powers of each channel, and the head's movement (`indicators.py`).
2. Each log power less its baseline (`indicators.py`).
3. The level, shape and front-to-back contrast of the spectrum (`indicators.py`).
4. Bursts of alpha and of slow waves (`indicators.py`).
5. The lapse rate, learnt from the indicators step by step (`detectors/learning/lapse_rate.py`).
6. Trailing means of the indicators (`averages.py`) and of the rate.
7. The means are combined into a score (`version_2.py`, or `version_1.py` for older models).
8. The score's scale, uncertainty and threshold, from fits that did not see the rows that they score (`detector.py`).
"""

from detectors.methods.adaptive.detector import Adaptive, AdaptiveFast

__all__ = ["Adaptive", "AdaptiveFast"]
