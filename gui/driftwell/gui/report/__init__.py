"""Saving a report from the window."""
