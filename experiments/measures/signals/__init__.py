"""Old spellings of `experiments.measures.derived`."""  # TRANSITIONAL: use experiments.measures.derived
