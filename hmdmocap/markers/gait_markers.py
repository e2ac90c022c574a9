"""The markers of Vicon's Plug-in Gait on an average adult, with the names that OpenSim's and Helen Hayes's sets use.

The body stands in a T pose, with x to its left, y up and z ahead. Lengths are in millimetres. Tables give the left
side, and a `?` in a name stands for the side's letter.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

Vector = tuple[float, float, float]


class Bone(NamedTuple):
    name: str
    parent: str
    offset: Vector
    axes: str  # that it turns about
    stiffness: Vector = (2, 2, 2)  # about x, y and z: the marker error that is as likely as a radian of turn
    usual_deg: Vector = (0, 0, 0)


class Marker(NamedTuple):
    names: str  # the first is ours
    bone: str
    offset: Vector
    sigma: Vector  # between people and labs


BONES = [
    Bone("Hips", "", (0, 0, 0), "xyz"),
    Bone("Spine", "Hips", (0, 120, -20), "xyz", (8, 8, 8)),
    Bone("Neck", "Spine", (0, 420, 0), "xyz", (12, 12, 12)),
    Bone("Head", "Neck", (0, 100, 35), "xyz", (8, 8, 8)),
    Bone("?Shoulder", "Spine", (25, 350, 50), "yz", (0, 20, 15)),
    Bone("?Arm", "?Shoulder", (140, 5, -45), "xyz", (4, 4, 4), (0, 0, -55)),
    Bone("?ForeArm", "?Arm", (285, 0, 0), "yx", (2, 1, 0), (0, -25, 0)),
    Bone("?Hand", "?ForeArm", (255, 0, 0), "yz", (0, 10, 5)),
    Bone("?UpLeg", "Hips", (78, 0, 0), "xyz", (2, 8, 4)),
    Bone("?Leg", "?UpLeg", (0, -420, 0), "xy", (1, 30, 0), (15, 0, 0)),
    Bone("?Foot", "?Leg", (0, -405, 0), "xyz", (5, 10, 25)),
    Bone("?ToeBase", "?Foot", (0, -55, 130), ""),
]
# Elbows and knees: the bone, and the way that it swings as the joint bends.
HINGES = {"?ForeArm": (0, 0, 1), "?Leg": (0, 0, -1)}

_LANDMARK, _NEAR, _ROUGH, _ANYWHERE = (4, 4, 4), (12, 12, 12), (35, 35, 35), (120, 120, 120)
MARKERS = [
    # The hip lies where the regression of Davis and others (1991) puts it, in a pelvis that tilts by 10 degrees.
    Marker("?ASI ?ASIS ?IAS", "Hips", (120, 87, 63), _LANDMARK),
    Marker("?PSI ?PSIS ?IPS", "Hips", (45, 117, -104), (15, 4, 4)),
    Marker("SACR SACRUM VSACRAL VSAC SACRAL S2", "Hips", (0, 117, -106), _LANDMARK),
    Marker("?FWT", "Hips", (125, 87, 70), _NEAR),
    Marker("?BWT", "Hips", (65, 112, -104), (30, 12, 12)),
    Marker("?THI ?THIGH", "?UpLeg", (105, -260, 0), (50, 80, 20)),
    Marker("?KNE ?KNEE ?KNEELAT ?LFC ?FLE", "?UpLeg", (58, -420, 0), (6, 3, 3)),
    Marker("?KNM ?KNEEMED ?KNEEMEDIAL ?MFC ?FME", "?UpLeg", (-58, -420, 0), (6, 6, 6)),
    Marker("?TIB ?SHANK", "?Leg", (80, -240, -8), (50, 80, 20)),
    Marker("?ANK ?ANKLE ?ANKLELAT ?LMAL ?FAL", "?Leg", (41, -405, -5), (4, 3, 6)),
    Marker("?MED ?ANKLEMED ?ANKLEMEDIAL ?MMAL ?TAM", "?Leg", (-41, -397, 5), (4, 6, 6)),
    Marker("?HEE ?HEEL ?CAL ?FCC", "?Foot", (0, -30, -65), _NEAR),
    Marker("?TOE ?MT2 ?FM2", "?Foot", (0, -30, 130), (12, 12, 25)),
    Marker("?MT5 ?TOELAT ?FM5", "?Foot", (55, -45, 105), _ROUGH),
    Marker("?MT1 ?TOEMED ?FM1", "?Foot", (-45, -40, 130), _ROUGH),
    Marker("?TOETIP", "?Foot", (0, -45, 195), _ROUGH),
    Marker("C7 CV7", "Spine", (0, 440, -50), _NEAR),
    Marker("T10", "Spine", (0, 170, -100), (8, 35, 20)),
    Marker("CLAV SJN", "Spine", (0, 350, 85), _NEAR),
    Marker("STRN STERNUM SXS", "Spine", (0, 180, 115), (8, 45, 20)),
    Marker("?CLA ?CLAVICLE", "Spine", (45, 360, 80), _ROUGH),
    Marker("?BAK OFFSET?", "Spine", (110, 310, -95), (50, 50, 35)),
    Marker("?FHD", "Head", (60, 90, 85), (20, 12, 12)),
    Marker("?BHD", "Head", (65, 75, -55), (20, 12, 12)),
    Marker("?TEMPLE", "Head", (80, 70, 45), _ROUGH),
    Marker("TOPHEAD", "Head", (0, 170, 10), _NEAR),
    Marker("FRONTHEAD", "Head", (0, 100, 115), _ROUGH),
    Marker("REARHEAD", "Head", (0, 80, -90), _ROUGH),
    Marker("?SHO ?SHOULDER ?ACROMIUM ?ACROMION ?ACR ?CAJ", "?Shoulder", (137, 58, -45), (6, 6, 6)),
    Marker("?UPA", "?Arm", (140, 55, 0), (60, 25, 35)),
    Marker("?ELB ?ELBOW ?LEL ?HLE", "?Arm", (285, 44, 0), (5, 6, 8)),
    Marker("?MEL ?ELBOWMED ?HME", "?Arm", (285, -44, 0), (8, 6, 8)),
    Marker("?FRM ?FRA ?FOREARM", "?ForeArm", (130, 35, 0), (60, 35, 35)),
    Marker("?WRA ?WRISTLAT ?FARADIUS ?RSP", "?ForeArm", (255, 10, 38), (6, 10, 20)),
    Marker("?WRB ?WRISTMED ?FAULNA ?USP", "?ForeArm", (255, 10, -38), (6, 10, 20)),
    Marker("?WRI ?WRIST", "?ForeArm", (255, 25, 0), _NEAR),
    Marker("?FIN ?HM2", "?Hand", (80, 22, 10), _NEAR),
]
# Clusters, whose places on a limb are learnt from the take.
MARKERS += [
    Marker(f"?{name}", bone, offset, _ANYWHERE)
    for names, bone, offset in [
        ("TH1 TH2 TH3 TH4 THIGHUPPER THIGHFRONT THIGHREAR", "?UpLeg", (60, -240, 40)),
        ("SH1 SH2 SH3 SH4 SK1 SK2 SK3 SK4 TB1 TB2 TB3 SHN SHANKUPPER SHANKFRONT SHANKREAR", "?Leg", (40, -200, 20)),
        ("BICEP BICEPS UA1 UA2 UA3", "?Arm", (150, 30, 20)),
    ]
    for name in names.split()
]

# What markerless systems give: the centres of joints, and a few places on the feet and the head.
_CENTRE, _KEYPOINT = (3, 3, 3), (25, 25, 25)
KEYPOINTS = [
    Marker("?HIPCENTRE ?HIP", "Hips", (78, 0, 0), _CENTRE),
    Marker("?KNEECENTRE ?KNEE", "?UpLeg", (0, -420, 0), _CENTRE),
    Marker("?ANKLECENTRE ?ANKLE ?FOOT", "?Leg", (0, -405, 0), _CENTRE),
    Marker("?HEELPOINT ?HEEL", "?Foot", (0, -55, -50), _KEYPOINT),
    Marker("?BIGTOE ?FOOTINDEX", "?Foot", (-20, -60, 165), _KEYPOINT),
    Marker("?SMALLTOE", "?Foot", (45, -60, 135), _KEYPOINT),
    Marker("?SHOULDERCENTRE ?SHOULDER", "?Shoulder", (140, 5, -45), _CENTRE),
    Marker("?ELBOWCENTRE ?ELBOW", "?Arm", (285, 0, 0), _CENTRE),
    Marker("?WRISTCENTRE ?WRIST", "?ForeArm", (255, 0, 0), _CENTRE),
    Marker("?PALM ?HAND", "?Hand", (70, 0, 0), _NEAR),
    Marker("NECK", "Spine", (0, 380, 0), (8, 40, 20)),
    Marker("HEAD", "Head", (0, 110, 15), (8, 60, 20)),
    Marker("NOSE", "Head", (0, 30, 115), _KEYPOINT),
    Marker("?EYE", "Head", (32, 65, 90), _NEAR),
    Marker("?EAR", "Head", (75, 45, 5), _NEAR),
]

# How people differ, beyond their size: what one standard deviation adds to the offsets of bones and markers.
_ARM_END, _SHIN_END, _THIGH_END = (
    "?ForeArm ?ELB ?MEL ?ELBOWCENTRE",
    "?Foot ?ANK ?MED ?ANKLECENTRE",
    "?Leg ?KNE ?KNM ?KNEECENTRE",
)
SHAPE_MODES: list[dict[str, Vector]] = [
    {"?UpLeg ?ASI ?FWT ?HIPCENTRE": (20, 0, 0)},
    {"?PSI SACR ?BWT": (0, 5, -28)},
    {_THIGH_END: (0, -25, 0)},
    {_SHIN_END: (0, -25, 0)},
    {"Neck ?Shoulder C7 CLAV ?CLA ?BAK NECK": (0, 45, 0), "T10 STRN": (0, 22, 0)},
    {"?Shoulder CLAV STRN ?CLA": (0, 0, 15), "?Arm ?SHO ?SHOULDERCENTRE": (0, 0, -15), "T10 ?BAK": (0, 0, -10)},
    {"?Arm ?SHO ?SHOULDERCENTRE": (20, 0, 0)},
    {"?Shoulder": (0, 15, 0)},
    {"Head": (0, 20, 0)},
    {_ARM_END: (25, 0, 0)},
    {"?Hand ?WRA ?WRB ?WRI ?WRISTCENTRE": (20, 0, 0)},
]
# The same for what differs between one person's two sides. The last is a knee that bends inward or outward.
SIDE_SHAPE_MODES: list[dict[str, Vector]] = [
    {_THIGH_END: (0, 8, 0)},
    {_SHIN_END: (0, 8, 0)},
    {_ARM_END: (8, 0, 0)},
    {_SHIN_END: (20, 0, 0)},
]

# Our joints: the bone, and where on it.
JOINTS: dict[str, tuple[str, Vector]] = {
    "head": ("Head", (0, 50, 15)),
    "?_shoulder": ("?Arm", (0, 0, 0)),
    "?_elbow": ("?ForeArm", (0, 0, 0)),
    "?_hand": ("?Hand", (70, 0, 0)),
    "?_hip": ("?UpLeg", (0, 0, 0)),
    "?_knee": ("?Leg", (0, 0, 0)),
    "?_foot": ("?Foot", (0, 0, 0)),
}


def _ours(markers: list[Marker]) -> dict[str, str]:
    return {
        name.replace("?", side): marker.names.split()[0].replace("?", side)
        for marker in markers
        for name in marker.names.split()
        for side in "LR"
    }


SKIN_NAMES, KEYPOINT_NAMES = _ours(MARKERS), _ours(KEYPOINTS)


def known_marker(label: str, names: Mapping[str, str] = SKIN_NAMES) -> tuple[str, str] | None:
    """The subject's prefix, and our name for the marker."""
    for start in [label.rfind(":") + 1, *(match.end() for match in re.finditer("[_ ]", label))]:
        plain = re.sub("[^A-Z0-9]", "", label[start:].upper())
        if name := names.get(re.sub("^(?:(L)EFT|(R)IGHT)", r"\1\2", plain)):
            return label[:start].rstrip(":_ "), name
    return None
