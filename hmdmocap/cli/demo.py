"""`hmdmocap demo`"""

from pathlib import Path
from typing import Annotated

import typer

from hmdmocap.cli.terminal import progress, say


def demo(out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("hmdmocap-demo")) -> None:
    """Track a sample recording, and save an animation of it."""
    from hmdmocap.demo import SAMPLE_FRAMES, run_demo

    with progress("Tracking the sample", SAMPLE_FRAMES) as advance:
        scores, animation = run_demo(out, advance)
    say(f"Tracked a rendered sample of {SAMPLE_FRAMES} frames from a camera on a turning head.")
    say(f"Person found in {scores['found_pct']:.0f} % of frames; mean joint error {scores['mean_cm']:.1f} cm.")
    say(f"Animation: {animation}")
