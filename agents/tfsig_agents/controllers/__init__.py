"""Classical baselines, the papers' rule bases and the planner."""
