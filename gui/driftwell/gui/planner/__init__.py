"""The QC planner."""
