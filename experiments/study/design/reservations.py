from experiments.study.schedule.reservations import read_reservations  # noqa: F401  # TRANSITIONAL: use it
