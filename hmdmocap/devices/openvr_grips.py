"""Where the palm is on each of SteamVR's controllers."""

from contextlib import suppress
from typing import Any

import numpy as np

from hmdmocap.core.records import TYPICAL_PALM_M
from hmdmocap.core.transforms import Array, length

_COMPONENTS = "openxr_grip", "handgrip"
_MAX_M = 0.3


def find_palm_m(vr: Any, system: Any, index: int) -> Array:
    """In the device's own axes: its render model's grip, or a typical one if the runtime has none to give."""
    with suppress(vr.OpenVRError, ValueError):
        models = vr.IVRRenderModels()
        model = system.getStringTrackedDeviceProperty(index, vr.Prop_RenderModelName_String)
        for component in _COMPONENTS:
            # The call that replaces this one needs an action manifest, and a grip does not move with the buttons.
            found, state = models.getComponentState(
                model, component, vr.VRControllerState_t(), vr.RenderModel_ControllerMode_State_t()
            )
            palm_m = np.frombuffer(state.mTrackingToComponentLocal, np.float32)[3::4].astype(float)
            if found and length(palm_m) < _MAX_M:
                return palm_m
    return np.array(TYPICAL_PALM_M)
