from experiments.measures.derived.faults import fault_shares as fault_shares  # TRANSITIONAL: use derived.faults
