"""Whether a correction worked: the numbers behind the Quality tab, raw beside corrected."""
