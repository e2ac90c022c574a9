"""The one error that users are meant to see."""


class HmdmocapError(Exception):
    """Something the user can mend. The message names the file or device, the cause and the cure."""
