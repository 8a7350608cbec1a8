"""Numbers that say how good a run or a correction is."""
