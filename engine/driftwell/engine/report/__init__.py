"""What a report says. The window's renderer draws its figures, and sets its PDF."""
