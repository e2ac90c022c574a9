"""How much memory this process holds."""

from pathlib import Path


def resident_mb() -> float:
    """NaN but on Linux."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1000 for line in lines if line.startswith("VmRSS")), float("nan"))
