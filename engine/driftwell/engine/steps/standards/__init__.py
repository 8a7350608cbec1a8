"""Internal standards: recognising them, choosing one for each analyte, and dividing by it."""
