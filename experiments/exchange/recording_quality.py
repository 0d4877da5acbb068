from experiments.study.recording_quality import measure_quality  # noqa: F401  # TRANSITIONAL: use it
