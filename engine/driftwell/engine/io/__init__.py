"""Reading peak tables and writing results."""
