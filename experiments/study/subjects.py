from experiments.protocol.spellings import loosely as loosely  # TRANSITIONAL: use protocol.spellings
from experiments.protocol.spellings import without_prefix as without_prefix  # TRANSITIONAL: use protocol.spellings
