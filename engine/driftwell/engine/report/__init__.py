"""The content of a report. The window's renderer draws its figures and lays out its PDF."""
