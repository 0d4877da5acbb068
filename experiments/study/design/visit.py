from experiments.study.schedule.session_plan import SessionPlan  # TRANSITIONAL: use it

Visit = SessionPlan  # TRANSITIONAL: use SessionPlan
