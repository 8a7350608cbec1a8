"""The export dialog: what goes into the table, with a live preview."""
