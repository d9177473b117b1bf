"""First plans, re-plans and uplinks."""
