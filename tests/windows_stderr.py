"""Keeps pytest's capture from hanging OpenVR's loader on Windows."""

import ctypes
import importlib
import os
from ctypes import wintypes

_STD_ERROR_HANDLE = -12


def load_with_lasting_stderr(module):
    """A DLL with its own C library keeps the handle that stderr had when it was loaded.

    Capturing closes that handle, and its number goes to the next pipe or socket, where a write can block for good.
    """
    import msvcrt

    kernel = ctypes.WinDLL("kernel32")
    kernel.GetStdHandle.restype = wintypes.HANDLE
    kernel.SetStdHandle.argtypes = wintypes.DWORD, wintypes.HANDLE
    usual = kernel.GetStdHandle(_STD_ERROR_HANDLE)
    kernel.SetStdHandle(_STD_ERROR_HANDLE, msvcrt.get_osfhandle(os.open(os.devnull, os.O_WRONLY)))
    try:
        importlib.import_module(module)
    finally:
        kernel.SetStdHandle(_STD_ERROR_HANDLE, usual)
