"""Views of all features at once: principal components, forests and scaled profiles."""
