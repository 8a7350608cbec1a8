"""The building blocks that describe a figure as data. The window's renderer draws them."""
