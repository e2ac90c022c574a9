"""Full-body tracking for people who share a room in VR.

The names in `__all__` are the public API, which docs/reference/api.md describes. The rest may change in any release.
"""

# They load at their first use, and nothing is imported here, so that the command is ready for Ctrl+C from its start.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from hmdmocap._api import *  # noqa: F403
    from hmdmocap._api import __all__ as __all__
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):  # the API itself asks for `_native`
            from hmdmocap import _api

            if name in (names := ["__all__", *_api.__all__]):
                globals().update({each: getattr(_api, each) for each in names})
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), *globals()})
