"""`hmdmocap stabilize`"""

from hmdmocap.cli import options
from hmdmocap.cli.terminal import progress, say
from hmdmocap.jobs import replay
from hmdmocap.peer.opening import open_recording


def stabilize(
    recording: options.RecordingArgument, out: options.OutFolder, levelling: options.Levelling, reading: options.Reading
) -> None:
    """Redraw a recording from a level camera, as a new recording."""
    stabilization, source = levelling.stabilization(), open_recording(recording, reading.supplied())
    with progress("Stabilising", len(source)) as advance:
        frames = replay.write_stabilized(source, out, stabilization, advance)
    say(f"Wrote {frames} frames to {out}")
