"""Where the hand is on each of SteamVR's controllers."""

from contextlib import suppress
from typing import Any

import numpy as np

from hmdmocap.core.hands import to_raw_axes
from hmdmocap.core.records import TYPICAL_PALM_M
from hmdmocap.core.transforms import Array, is_rigid, length, rigid

_PALM_COMPONENTS, _FINGER_COMPONENT = ("openxr_grip", "handgrip"), "openxr_handmodel"
_MAX_M = 0.3


def find_palm(vr: Any, system: Any, index: int) -> Array:
    """`T_device_palm`, from its render model or else a typical one. It has the axes of a Touch's raw pose."""
    grips = (_component(vr, system, index, name) for name in _PALM_COMPONENTS)
    palm_m = next((T[:3, 3] for T in grips if T is not None), TYPICAL_PALM_M)
    if (T_device_hand := _component(vr, system, index, _FINGER_COMPONENT)) is not None:
        return rigid(T_device_hand[:3, :3] @ to_raw_axes(0), palm_m)
    return rigid(translation=palm_m)


def _component(vr: Any, system: Any, index: int, name: str) -> Array | None:
    with suppress(vr.OpenVRError, ValueError):
        model = system.getStringTrackedDeviceProperty(index, vr.Prop_RenderModelName_String)
        # The call that replaces this one needs an action manifest, and a grip does not move with the buttons.
        found, state = vr.IVRRenderModels().getComponentState(
            model, name, vr.VRControllerState_t(), vr.RenderModel_ControllerMode_State_t()
        )
        T_device_component = np.eye(4)
        T_device_component[:3] = np.frombuffer(state.mTrackingToComponentLocal, np.float32).reshape(3, 4)
        if found and is_rigid(T_device_component) and length(T_device_component[:3, 3]) < _MAX_M:
            return T_device_component
    return None
