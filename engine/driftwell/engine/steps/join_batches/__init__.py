"""Normalisation between batches."""
