"""Precision before and after a correction: per feature, per batch and for the whole run."""
