"""What hmdmocap.exe has its Python run. Without arguments, as on a double click, that is `hmdmocap start`."""

import os
import sys


def main() -> None:
    # Worker processes are started with a Python's arguments.
    sys.executable = sys._base_executable = os.path.join(sys.prefix, "python.exe")  # type: ignore[attr-defined]
    sys.argv[1:] = sys.argv[1:] or ["start"]
    from hmdmocap import cli

    try:
        cli.main()
    except SystemExit as end:
        if end.code != 1:
            raise
        # Python would end the process at once. After an error it returns to the program, which keeps the window open.
        sys.excepthook = lambda *_: None
        raise RuntimeError from None
