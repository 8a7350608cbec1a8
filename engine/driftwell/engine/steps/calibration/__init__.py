"""Concentrations from calibration curves."""
