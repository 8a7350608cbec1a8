"""The numbers that say how good a run or a correction is."""
