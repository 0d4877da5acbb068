"""What an evaluation is given: recordings and detectors, and the cache of what they have yielded."""
