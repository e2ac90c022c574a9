"""The public names, which the package gives out as its own."""

import logging

from hmdmocap.core.angles import ANGLES
from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.errors import HmdmocapError, SourceEnded
from hmdmocap.core.humanoid import HUMANOID_BONES, Humanoid
from hmdmocap.core.measurement import Measurement, Source
from hmdmocap.core.mount import Mount
from hmdmocap.core.problems import Problem
from hmdmocap.core.quality import Quality
from hmdmocap.core.records import (
    Body,
    DepthFrame,
    DepthImage,
    Hint,
    Observation,
    Person,
    RoomFrame,
    Snapshot,
    View,
    WearerPose,
)
from hmdmocap.core.skeleton import BONES, JOINTS, JointState
from hmdmocap.core.status import PeerStatus, Status
from hmdmocap.devices.interfaces import DepthSource, PoseSource
from hmdmocap.devices.pushed import PushedDepth, PushedPoses
from hmdmocap.dispatch.urls import open_output
from hmdmocap.jobs.export import export
from hmdmocap.jobs.follow_silhouettes import build_dictionary, follow_silhouettes
from hmdmocap.jobs.solve import solve
from hmdmocap.jobs.track import track
from hmdmocap.live.headset import Headset
from hmdmocap.live.playback import Playback
from hmdmocap.network.config import Network
from hmdmocap.outputs.output import Output
from hmdmocap.peer.pipeline import Stabilization
from hmdmocap.system.resources import SAMPLES
from hmdmocap.takes.arrays import Take, read_take
from hmdmocap.tracking.tracker import Tracker

__all__ = [
    "ANGLES",
    "BONES",
    "HUMANOID_BONES",
    "JOINTS",
    "SAMPLES",
    "Body",
    "DepthFrame",
    "DepthImage",
    "DepthSource",
    "Headset",
    "Hint",
    "HmdmocapError",
    "Humanoid",
    "Intrinsics",
    "JointState",
    "Measurement",
    "Mount",
    "Network",
    "Observation",
    "Output",
    "PeerStatus",
    "Person",
    "Playback",
    "PoseSource",
    "Problem",
    "PushedDepth",
    "PushedPoses",
    "Quality",
    "RoomFrame",
    "Snapshot",
    "Source",
    "SourceEnded",
    "Stabilization",
    "Status",
    "Take",
    "Tracker",
    "View",
    "WearerPose",
    "build_dictionary",
    "export",
    "follow_silhouettes",
    "open_output",
    "read_take",
    "solve",
    "track",
]

logging.getLogger("hmdmocap").addHandler(logging.NullHandler())
