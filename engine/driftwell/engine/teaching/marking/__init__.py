"""Marking hand-ins, and corrected tables from any program, against a simulated run's truth."""
