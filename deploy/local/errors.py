"""The one kind of failure that the command line reports without a traceback."""


class LocalError(Exception):
    """Something that the local cluster needs is missing, or did not start."""
