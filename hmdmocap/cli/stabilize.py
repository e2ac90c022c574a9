"""`hmdmocap stabilize`"""

from hmdmocap.cli import options
from hmdmocap.cli.terminal import progress, say
from hmdmocap.jobs.stabilize import write_stabilized
from hmdmocap.peer.recording_loader import open_recording


def stabilize(
    recording: options.RecordingArgument, out: options.OutFolder, levelling: options.Levelling, reading: options.Reading
) -> None:
    """Redraw a recording from a level camera, as a new recording."""
    stabilization, source = levelling.stabilization(), open_recording(recording, reading.overrides())
    with progress("Stabilising", len(source)) as advance:
        frames = write_stabilized(source, out, stabilization, advance)
    say(f"Wrote {frames} frames to {out}")
