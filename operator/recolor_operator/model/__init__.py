"""Compact records of a cluster, its rules, and node fit. Pure."""
