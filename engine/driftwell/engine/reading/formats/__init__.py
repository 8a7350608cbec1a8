"""Recognising the layout of a table from its first rows."""
