"""The Recolor operator and its command. Its Python modules are internal."""
