"""The speaker with its tones, and the car's own sounds."""
