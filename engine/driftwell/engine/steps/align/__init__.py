"""Alignment of features that peak picking split between batches."""
