"""Analyses of all features at once: PCA, random forests and auto-scaled profiles."""
