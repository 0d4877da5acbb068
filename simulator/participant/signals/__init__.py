"""The signals that a hidden state gives off: EEG, head movement, eyelids, EOG and ECG.

Their numbers were chosen by trial, to look like real recordings. Changing one, or the order of the random draws,
changes every simulated session.
"""
