"""The figures of the Statistics tab, which the report shows too."""
