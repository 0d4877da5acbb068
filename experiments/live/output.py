from experiments.live.deferred_printing import deferred_printing as deferred_printing  # TRANSITIONAL: use that module
