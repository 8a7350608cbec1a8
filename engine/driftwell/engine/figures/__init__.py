"""Figures as plain descriptions, which one renderer draws for the window and for files."""
