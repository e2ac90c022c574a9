"""Where a user's own files lie."""

from pathlib import Path

import platformdirs


def config_folder() -> Path:
    return platformdirs.user_config_path("hmdmocap", appauthor=False, roaming=True)


def documents_folder() -> Path:
    """Where the page puts recordings and files, unless it is told another place."""
    return platformdirs.user_documents_path() / "hmdmocap"
