"""Projects, and the files that projects and recipes are saved in."""
