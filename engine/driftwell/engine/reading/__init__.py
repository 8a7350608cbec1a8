"""Reading peak tables, sample sheets and run lists into studies."""
