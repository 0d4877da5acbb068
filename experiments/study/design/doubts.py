from experiments.study.schedule.questions import Question  # TRANSITIONAL: use it

Doubt = Question  # TRANSITIONAL: use Question
