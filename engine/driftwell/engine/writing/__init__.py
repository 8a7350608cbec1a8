"""Writing results and lists to files."""
