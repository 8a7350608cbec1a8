"""The views of the Quality tab, which the report shows too."""
