"""A program that reads take.c3d in its folder with ezc3d, and writes what it holds there. It prints only a refusal."""

import json
import sys
from contextlib import suppress
from pathlib import Path

import ezc3d
import numpy as np

_SPARE_BYTES, _BYTES_PER_BYTE = 1 << 30, 200


def main() -> None:
    path = Path("take.c3d")
    if sys.platform == "linux":  # a damaged count would have it take all the memory
        import resource

        with suppress(OSError, ValueError):
            used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            limit = used + _SPARE_BYTES + _BYTES_PER_BYTE * path.stat().st_size
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    try:
        take = ezc3d.c3d(str(path), ignore_bad_formatting=True)
    except Exception as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(1)
    values = {name: each.get("value") for name, each in take["parameters"]["POINT"].items()}
    texts = {name: value for name, value in values.items() if isinstance(value, list)}
    Path("header.json").write_text(json.dumps([texts, float(take["header"]["points"]["frame_rate"])]))
    np.save("points.npy", take["data"]["points"][:3].T.copy())


if __name__ == "__main__":
    main()
