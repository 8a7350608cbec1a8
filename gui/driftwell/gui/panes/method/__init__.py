"""The method panel."""
