"""The humanoid by Unity's names, which avatar apps and animation programs know."""

from hmdmocap.core.humanoid import HUMANOID_BONES

# Unity counts a thumb's bones as it does a finger's.
_THUMB = {"ThumbMetacarpal": "ThumbProximal", "ThumbProximal": "ThumbIntermediate"}


def _unity_name(bone: str) -> str:
    side = next((side for side in ("left", "right") if bone.startswith(side)), "")
    name = side + _THUMB.get(bone.removeprefix(side), bone.removeprefix(side))
    return name[0].upper() + name[1:]


NAMES = [_unity_name(bone) for bone in HUMANOID_BONES]
