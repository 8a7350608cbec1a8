"""Corrections that fit a curve along the run order through each feature's own QCs."""
