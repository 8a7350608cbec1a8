"""The figures of studies and results, as data that the window and the report draw."""
