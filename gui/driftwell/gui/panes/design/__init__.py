"""Asking how the study was designed."""
