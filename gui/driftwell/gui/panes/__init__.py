"""The window's panes. They talk to the document, never to each other, and compute nothing."""
