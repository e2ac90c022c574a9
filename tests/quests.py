"""What the tests of emulated Quests share."""

import io
import json

import numpy as np
from PIL import Image

from hmdmocap.core.skeleton import JOINTS, LEGS
from tests.support import eventually

TIMEOUT_S = 120


def join(quest, host, name, start_s=np.inf):
    """Without a name, it is one that has paired and entered before."""
    if name:
        quest.pair(host.server.pairing_info()["code"])
    quest.load()
    quest.play(start_s)
    quest.enter(name)


def hosted(host, name):
    return eventually(lambda: next((each for each in host.headsets.values() if each.name == name), None), TIMEOUT_S)


def line_of(headset):
    return json.loads(update.line) if (update := headset.endpoint.update) else {"bodies": [], "room": None}


def bodies(headset):
    return {body["id"]: body for body in line_of(headset)["bodies"]}


def has_seen_legs(headset, name):
    return (body := bodies(headset).get(name)) and all(body["state"][JOINTS[joint]] == "seen" for joint in LEGS)


def screenshot(page, **options):
    """Its red, green and blue."""
    return np.moveaxis(np.array(Image.open(io.BytesIO(page.screenshot(**options))).convert("RGB"), int), 2, 0)
