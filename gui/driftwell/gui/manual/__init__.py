"""The offline manual."""
