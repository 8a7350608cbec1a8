"""The one renderer of the engine's figures."""
