"""A report with every part, and a key, for the tests of the network."""

from dataclasses import replace

import numpy as np

from hmdmocap.core.fingers import GRIPPING, RESTING
from hmdmocap.core.records import Alignment, Anchor, Person, Report
from hmdmocap.network import messages
from hmdmocap.network.room_key import RoomKey
from tests.rooms import sample_body, sample_motion, world

KEY = RoomKey.generate()
JOINTS, WEARER = sample_motion("a")[70][0], sample_motion("a")[70][1].with_controller_measurements()
PERSON = Person(3, JOINTS, np.full(15, 0.03), np.arange(15) % 3, "b", np.array([[0.6, 0, -0.8], [-0.2, 0, 0.1]]))
BODY = replace(sample_body("a", 70), states=PERSON.states, velocities_world=JOINTS)
BODY = replace(BODY, _solved=replace(BODY.humanoid, fingers=(GRIPPING[0], RESTING[1])))
ALIGNMENT = Alignment("c", world(9, 1, 2), 0.02, 0.01, Anchor(np.array([1.0, 2, 3]), 0.015))
FULL = Report("a", 1.5, True, False, (PERSON,), np.ones(3), WEARER, BODY, ALIGNMENT)
PLAINTEXT = messages.encode([FULL], 1, 1, 1.5, [messages.Echo(2, 1.0, 1.2)])
