"""RealSense recordings as ROS 2 databases, which newer releases of librealsense write in place of bags."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.transforms import Array
from hmdmocap.datasets.aliases import foreign_facts
from hmdmocap.datasets.depth_image import PNG_SIGNATURE, BrokenFrame, decode_depth
from hmdmocap.datasets.layouts.contents import Contents
from hmdmocap.datasets.layouts.realsense_bag import damage_as, depth_topic, file_contents


def recognises(path: Path) -> bool:
    return path.suffix.lower() == ".db3"


def read(path: Path) -> Contents:
    def select(query: str, *values: int) -> list[Any]:
        # A connection serves one thread only, and would keep Windows from moving the file.
        address = path.resolve().as_uri().replace("file://", "file:////").replace("file://///", "file:///")
        with closing(sqlite3.connect(f"{address}?immutable=1", uri=True)) as database:
            return database.execute(f"SELECT {query}", values).fetchall()

    def text(topic: str) -> str:
        content = select("data FROM messages WHERE topic_id = ? LIMIT 1", topics[topic])[0][0]
        return content[8:].partition(b"\0")[0].decode()

    with damage_as(HmdmocapError, f"{path} cannot be read as a RealSense recording", ". Copy or record it again."):
        topics = dict(select("name, id FROM topics"))
        images, sensor, stream = depth_topic(path, topics)
        if not images.endswith("compressedDepth"):
            raise HmdmocapError(
                f"{path} does not hold its depth as PNG. Copy it first: `hmdmocap record --camera realsense:FILE "
                "--poses none --out FOLDER`."
            )
        table = dict(pair.split("=") for pair in text(f"{stream}/camera_info").split(";") if pair)
        stated = foreign_facts(path, table | {"depth_units": text(f"{sensor}/option/Depth_Units/value")})[0]
        rows = dict(select("timestamp, id FROM messages WHERE topic_id = ?", topics[images]))
    times_ns = sorted(rows)

    def read_frame(index: int, units_per_metre: float) -> Array:
        with damage_as(BrokenFrame, f"frame {index + 1} of {path} is damaged"):
            content = select("data FROM messages WHERE id = ?", rows[times_ns[index]])[0][0]
            return decode_depth(path, content[content.index(PNG_SIGNATURE) :], units_per_metre)

    return file_contents(path, np.array(times_ns), read_frame, stated)
