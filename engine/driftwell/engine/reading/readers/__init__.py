"""Applying a layout to a grid."""
