"""The QC planner, which advises on QC spacing and makes run lists."""
