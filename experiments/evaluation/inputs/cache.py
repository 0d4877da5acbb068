from experiments.cache import Cache as Cache  # TRANSITIONAL: use experiments.cache
from experiments.cache import key_of as key_of  # TRANSITIONAL: use experiments.cache
