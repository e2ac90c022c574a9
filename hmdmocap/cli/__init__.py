"""The `hmdmocap` command: one file for each subcommand."""

import os

_BLAS_SETTINGS = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"


def main(arguments: list[str] | None = None) -> None:
    """Without `arguments` it is the whole process, and keeps signals from disturbing even the interpreter's exit."""
    try:
        from hmdmocap.system.shutdown import Stopper
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    with Stopper(owns_process=arguments is None) as stopper:
        if arguments is None:  # our matrices are small, and the threads would spin after each
            os.environ.update({name: "1" for name in _BLAS_SETTINGS if name not in os.environ})
        from hmdmocap.cli.app import run_command  # this takes most of a second

        raise SystemExit(run_command(arguments, stopper))
