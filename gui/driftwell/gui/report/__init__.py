"""Render a report's figures, and save it as HTML or PDF."""
