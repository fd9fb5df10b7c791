"""The one error that the command reports without a traceback."""


class InputError(Exception):
    """Something that the user gave cannot be used. The message names the place and the cause; the exit code is 2."""
