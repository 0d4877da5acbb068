"""Selection, classifiers and searches that detectors are trained with."""
