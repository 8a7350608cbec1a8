"""Recipes, and running them on a study to give previews and results."""
