"""Score every applicable method on a study, and recommend one."""
