"""Where a user's own files lie."""

from pathlib import Path

import platformdirs


def config_folder() -> Path:
    return platformdirs.user_config_path("hmdmocap", appauthor=False, roaming=True)
