"""`hmdmocap demo`"""

from functools import partial
from pathlib import Path

from hmdmocap.cli import options
from hmdmocap.cli.session import show_summaries
from hmdmocap.cli.terminal import confirm, is_interactive, progress, say
from hmdmocap.cli.view import view
from hmdmocap.system.resources import SAMPLES


def demo(out: options.OutFolder = Path("hmdmocap-demo")) -> None:
    """Play a sample of two headsets that capture each other, and save an animation of it."""
    from hmdmocap.jobs import evaluate
    from hmdmocap.jobs.demo import draw_demo
    from hmdmocap.session.options import SessionOptions
    from hmdmocap.session.realtime import play_session

    say("Two headsets track each other in a rendered sample, as two processes on this machine.\n")
    summaries = play_session(SAMPLES, out, SessionOptions(shared_origin=True), partial(progress, "Playing"))
    show_summaries(summaries)
    folders = evaluate.find_scorable([SAMPLES])
    scores = evaluate.score_recordings(folders, evaluate.stored_results(folders, out), True, 0.2).scores
    say(f"\nMean error of both people's joints: {scores['mean_cm']} cm; of knees and feet: {scores['legs_cm']} cm.")
    with progress("Drawing", sum(summary.frames for summary in summaries.values())) as advance:
        draw_demo(out, out / "demo.gif", advance)
    say(f"Wrote the bodies and an animation, {out / 'demo.gif'}")
    if is_interactive() and confirm("See it in 3D, in a browser?"):
        view(out / "a.jsonl", options.Reading(), [SAMPLES / name for name in summaries])
    else:
        say(f"To see it in 3D: hmdmocap view {out / 'a.jsonl'}")
