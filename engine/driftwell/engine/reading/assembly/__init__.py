"""From files to studies: which file is what, and how what they say fits together."""
