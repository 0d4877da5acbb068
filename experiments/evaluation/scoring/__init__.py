"""From held-out scores to figures: agreement, alerts, the papers' own rules and the summary."""
