"""The `hmdmocap` command: one file for each subcommand."""


def main(arguments: list[str] | None = None) -> None:
    """Without `arguments` it is the whole process, and keeps signals from disturbing even the interpreter's exit."""
    try:
        from hmdmocap.core.stopping import Stopper
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    with Stopper(owns_process=arguments is None) as stopper:
        from hmdmocap.cli.app import run_command  # this takes most of a second

        raise SystemExit(run_command(arguments, stopper))
