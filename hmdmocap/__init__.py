"""Full-body tracking for people who share a room in VR.

The names in `__all__` are the public API. Everything else is private and may change in any release.
"""

import logging

from hmdmocap.core.errors import HmdmocapError
from hmdmocap.core.records import Observation, Person
from hmdmocap.core.skeleton import JOINTS, JointState
from hmdmocap.pipeline import Stabilization
from hmdmocap.replay import track

__all__ = ["JOINTS", "HmdmocapError", "JointState", "Observation", "Person", "Stabilization", "track"]

logging.getLogger(__name__).addHandler(logging.NullHandler())
