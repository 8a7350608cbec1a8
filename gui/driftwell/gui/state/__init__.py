"""The open document, with its selection, its undo history and its background work."""
