"""What every part of the engine needs: errors, tasks, arrays, safe writing and the log."""
