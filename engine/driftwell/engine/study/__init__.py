"""The immutable peak table with its injections and features, and the edits made to it."""
