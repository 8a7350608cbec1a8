"""The drift plots and the feature browser."""
