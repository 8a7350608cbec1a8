"""The renderer that draws the engine's figures with pyqtgraph."""
