"""Whether correction helps to tell two groups of samples apart."""
