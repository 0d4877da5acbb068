"""The EEG and the head movement that a hidden state gives off."""
