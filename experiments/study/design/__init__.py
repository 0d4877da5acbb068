# TRANSITIONAL: use experiments.study.schedule
