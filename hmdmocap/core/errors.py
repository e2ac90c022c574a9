"""The one error that users are meant to see."""


class HmdmocapError(Exception):
    """Something the user can correct. The message names the file or device, the cause and the cure."""


class SourceEnded(Exception):
    """A source of depth or poses has no more to give: a recording is over, or SteamVR has quit."""
