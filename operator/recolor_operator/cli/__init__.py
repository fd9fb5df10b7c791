"""The `recolor` command and its reports."""
