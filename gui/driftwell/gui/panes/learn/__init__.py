"""The sandbox and the lessons, which drive the ordinary document and its panes."""
