"""The parts that figures are described with. The window's renderer draws them."""
