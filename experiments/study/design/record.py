from experiments.study.schedule import allocation

BLOCK_NAMES = allocation.BLOCK_NAMES  # TRANSITIONAL: use schedule.allocation
DETECTORS = allocation.DETECTORS  # TRANSITIONAL: use schedule.allocation
DESIGN = allocation.DESIGN  # TRANSITIONAL: use schedule.allocation
in_words = allocation.describe_allocation  # TRANSITIONAL: use describe_allocation
telltales = allocation.hidden_from_operator  # TRANSITIONAL: use hidden_from_operator
