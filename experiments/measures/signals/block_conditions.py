from experiments.measures.derived.conditions import BlockConditions as BlockConditions  # TRANSITIONAL: use derived
