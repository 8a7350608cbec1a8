"""The numbers of a targeted assay: what its standards gained, and how its curves held."""
