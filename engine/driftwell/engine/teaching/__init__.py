"""Teaching with simulated runs: the sandbox's sliders, its truth, and the lessons."""
