"""Tests and models that show whether a correction helps to tell two groups apart."""
