"""Planning a run: how often to inject a QC, and in which order to run the samples."""
