"""Random single frames: a furnished room, some people and a camera."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.skeleton import HEAD, L_ELBOW, L_FOOT, L_HAND, L_HIP, R_FOOT, TORSO
from hmdmocap.core.transforms import Array, X, Y, Z, invert, length, level_rotation, rigid, rotation_about, transform
from tools.simulator import clothes, rig
from tools.simulator.body import Body
from tools.simulator.furniture import random_furniture, seat
from tools.simulator.poses import PoseSampler, wobble
from tools.simulator.sensor import MAX_LABEL, XTION, Faults, Sensor, render, seen_joints
from tools.simulator.shapes import Mesh, box, crumpled, join

# Pixel labels: 0 is the room, people count from 1, and furniture follows.
SEAT_LABEL, WEARER_LABEL, FIRST_FURNITURE_LABEL = 10, 11, 12


@dataclass(frozen=True, eq=False)
class Scene:
    frame: DepthFrame
    labels: Array
    joints_world: Array  # (people, 15, 3)
    seen: Array  # (people, 15)


class SceneMaker:
    def __init__(self, rng: np.random.Generator, bodies: list[Body], poses: PoseSampler) -> None:
        self._rng, self._bodies, self._poses = rng, bodies, poses
        self._furniture = [random_furniture(rng) for _ in range(min(4 * len(bodies), 4000))]
        self._sensor = Sensor(rng)

    def make(self) -> Scene:
        rng = self._rng
        eye = Y * (rng.uniform(1.3, 1.9) if rng.random() < 0.65 else rng.uniform(0.5, 2.2))
        meshes: list[Mesh] = []
        labels: list[int] = []
        people: list[Array] = []
        for _ in range(rng.choice(5, p=[0.12, 0.3, 0.33, 0.2, 0.05])):
            figure, chair, joints = self._person(self._place(people))
            people.append(joints)
            meshes += [figure, *chair]
            labels += [len(people), *[SEAT_LABEL] * len(chair)]

        view = self._view(eye, people)
        if rng.random() < 0.15:
            meshes.append(self._wearer(eye))
            labels.append(WEARER_LABEL)
        cut_out = bool(people) and rng.random() < 0.14
        if not cut_out:
            things = self._furnish(people)
            meshes += things
            labels += [0, *range(FIRST_FURNITURE_LABEL, FIRST_FURNITURE_LABEL + len(things) - 1)]

        exact_m, pixel_labels = render(view, meshes, labels)
        self._lose_parts(view, exact_m, pixel_labels, people, cut_out)
        depth_m = self._sensor.measure(exact_m, view.intrinsics.fx, Faults.random(rng))
        seen = [seen_joints(view, depth_m * (pixel_labels == k), joints) for k, joints in enumerate(people, 1)]
        return Scene(
            DepthFrame(0.0, depth_m, view), pixel_labels, np.reshape(people, (-1, 15, 3)), np.reshape(seen, (-1, 15))
        )

    def make_junk_room(self) -> DepthFrame:
        """Nobody, but things on and before each other, badly measured: what real offices and kitchens are like."""
        rng = self._rng
        eye = Y * rng.uniform(0.8, 1.9)
        view, things = self._view(eye, []), self._furnish([])
        for _ in range(rng.integers(4, 24)):
            spot = rotation_about(Y, rng.uniform(-0.6, 0.6)) @ Z * rng.uniform(1.2, 6.5)
            lift = Y * rng.choice([0, rng.uniform(0.3, 1.4)])
            thing = self._furniture[rng.integers(len(self._furniture))]
            thing = crumpled(rng, thing, 0.06 * rng.random() ** 2, rng.uniform(0.2, 0.6))
            things.append(thing.moved(rigid(wobble(rng, (5, 180, 5)) * rng.uniform(0.6, 1.2, 3), spot + lift)))
        things = things[int(rng.random() < 0.6) :]  # without walls, there is room for more
        exact_m, _ = render(view, things, [0] * len(things))
        faults = replace(Faults.random(rng), ragged_px=rng.uniform(0.3, 1.6), holes=0.35 * rng.random() ** 2)
        return DepthFrame(0.0, self._sensor.measure(exact_m, view.intrinsics.fx, faults), view)

    def _place(self, people: list[Array]) -> Array:
        """A spot on the floor. The camera stands over the origin, and the first person along +z."""
        rng = self._rng
        while True:
            distance_m = rng.uniform(0.8, 3.4) if rng.random() < 0.65 else rng.uniform(2.2, 5.2)
            spot = rotation_about(Y, rng.uniform(-0.55, 0.55) * bool(people)) @ Z * distance_m
            if people and rng.random() < 0.22:
                spot = people[0][TORSO] * (1, 0, 1) + rotation_about(Y, rng.uniform(0, 7)) @ Z * rng.uniform(0.45, 1.0)
            if spot[2] > 0.6 and all(length(spot - joints[TORSO] * (1, 0, 1)) > 0.42 for joints in people):
                return spot

    def _person(self, spot: Array) -> tuple[Mesh, list[Mesh], Array]:
        rng = self._rng
        body = self._bodies[rng.integers(len(self._bodies))]
        pose, seated = self._poses.sample(rng, body)
        figure = join([body.skin(pose), *clothes.extras(rng, body, pose, wears_headset=rng.random() < 0.5)])
        joints = body.joints(pose)
        heading_rad = rng.normal(math.pi, 0.45) if rng.random() < 0.4 else rng.uniform(0, 2 * math.pi)
        T_world_floor = rigid(rotation_about(Y, heading_rad), spot)
        jump_m = rng.uniform(0, 0.35) * (not seated and rng.random() < 0.06)
        lift = Y * (jump_m - figure.vertices[:, 1].min())
        chairs = []
        if seated:
            under = joints[L_HIP : L_HIP + 2].mean(axis=0) + lift
            chairs.append(seat(rng, max(under[1] - 0.1, 0.15)).moved(T_world_floor @ rigid(translation=0.04 * Z)))
        elif rng.random() < 0.08:
            behind = rigid(wobble(rng, (0, 20, 0)), (rng.normal(0, 0.1), 0, -rng.uniform(0.35, 0.6)))
            chairs.append(seat(rng, rng.uniform(0.4, 0.6)).moved(T_world_floor @ behind))
        T_world_hips = T_world_floor @ rigid(translation=lift)
        return figure.moved(T_world_hips), chairs, transform(T_world_hips, joints)

    def _view(self, eye: Array, people: list[Array]) -> View:
        rng = self._rng
        target = people[0][rng.choice([HEAD, TORSO, TORSO, L_HIP])] if people else rng.uniform((0, 0.3, 1), (0, 1.4, 3))
        toward = target - eye
        pitch_rad = math.atan2(toward[1], toward[2]) + rng.normal(0, 0.13)
        roll_rad = rng.normal(0, 0.12) if rng.random() < 0.85 else rng.uniform(-1.7, 1.7)
        heading = level_rotation(rotation_about(Y, rng.normal(0, 0.24)) @ Z, Y)
        focal_px = rng.uniform(255, 295) if rng.random() < 0.8 else rng.uniform(170, 330)
        rotation = heading @ rotation_about(X, pitch_rad) @ rotation_about(Z, roll_rad)
        return View(XTION._replace(fx=focal_px, fy=focal_px), rigid(rotation, eye))

    def _wearer(self, eye: Array) -> Mesh:
        """The wearer's own body, reaching out before the camera."""
        rng = self._rng
        body, pose = self._bodies[rng.integers(len(self._bodies))], rig.t_pose()
        for limb, outward in zip(rig.ARMS, (1, -1), strict=True):
            to_wrist = rng.normal((-0.08 * outward, 0.08, 0.6), (0.15, 0.18, 0.05))
            rig.reach(pose, limb, body.limb_lengths(limb), to_wrist, np.array([outward, -1.0, 0]))
        return body.skin(pose).moved(rigid(translation=eye - body.joints(pose)[HEAD] - (0, 0.07, rng.uniform(0, 0.15))))

    def _furnish(self, people: list[Array]) -> list[Mesh]:
        """The room's shell, then what stands in it."""
        rng = self._rng
        R_world_room = rotation_about(Y, rng.uniform(0, 7))
        occupied = np.vstack([np.zeros(3), *people])
        inside_room = occupied @ R_world_room if people else np.array([[0, 0, 0], [0, 0, 1.5]]) @ R_world_room
        low = inside_room.min(axis=0) - 0.15 - 3 * rng.random(3) ** 1.5
        high = inside_room.max(axis=0) + 0.15 + 3 * rng.random(3) ** 1.5
        low[1], high[1] = 0, rng.uniform(2.4, 3.4)
        things = [box(high - low, (low + high) / 2).moved(rigid(R_world_room))]
        for _ in range(rng.integers(2, 16) + 6 * (not people)):
            thing = self._furniture[rng.integers(len(self._furniture))]
            spot = rotation_about(Y, rng.uniform(-0.7, 0.7)) @ Z * rng.uniform(0.9, 6.0 if people else 4.5)
            spot = R_world_room @ (spot @ R_world_room).clip(low + 0.15, high - 0.15) * (1, 0, 1)
            turn_rad = rng.integers(4) * math.pi / 2 if rng.random() < 0.5 else rng.uniform(0, 7)
            T_world_thing = rigid(R_world_room @ rotation_about(Y, turn_rad), spot)
            occupied_thing = transform(invert(T_world_thing), occupied)
            extent = thing.vertices.min(axis=0) - 0.1, thing.vertices.max(axis=0) + 0.1
            if ((occupied_thing > extent[0]) & (occupied_thing < extent[1])).all(axis=1).any():
                continue
            in_the_way = people and spot[2] < people[0][TORSO, 2] and abs(spot[0]) < 0.8
            if not in_the_way or rng.random() < (0.45 if extent[1][1] < 1.3 else 0.12):
                things.append(thing.moved(T_world_thing))
        return things[: MAX_LABEL - FIRST_FURNITURE_LABEL]

    def _lose_parts(self, view: View, exact_m: Array, labels: Array, people: list[Array], cut_out: bool) -> None:
        """Dark hair, sleeves and furniture give no reading, and removing the floor takes the soles with it."""
        rng, camera = self._rng, view.intrinsics
        for label, joints_world in enumerate(people, 1):
            side = int(rng.integers(2))
            strokes = [
                (0.06, joints_world[[HEAD, HEAD]] + Y * rng.uniform(0.08, 0.16), 0.11),
                (0.04, joints_world[[L_ELBOW + side, L_HAND + side]], 0.12),
                (0.6 * cut_out, joints_world[[L_FOOT, R_FOOT]] * (1, 0, 1) + Y * rng.uniform(-0.12, -0.02), 0.14),
            ]
            for chance, ends_world, radius_m in strokes:
                ends_camera = transform(invert(view.T_world_camera), ends_world)
                if rng.random() < chance and ends_camera[:, 2].min() > 0.4:
                    start, end = camera.project(ends_camera).astype(int).tolist()
                    width_px = int(2 * radius_m * camera.fx / ends_camera[0, 2]) + 1
                    stroke = cv2.line(np.zeros(labels.shape, np.uint8), start, end, 1, width_px)
                    exact_m[(stroke > 0) & (labels == label)] = 0
        if rng.random() < 0.3:
            dark = SEAT_LABEL if cut_out else FIRST_FURNITURE_LABEL + rng.integers(4)
            exact_m[labels == dark] = 0


def with_unknown_tilt(rng: np.random.Generator, scene: Scene) -> Scene:
    """The same picture with a wrong pose, as from a tilted camera that is taken to be level."""
    view = scene.frame.view
    eye = view.T_world_camera[:3, 3]
    T_wrong_world = rigid(translation=eye) @ rigid(wobble(rng, (9, 0, 2.5))) @ rigid(translation=-eye)
    frame = replace(scene.frame, view=View(view.intrinsics, T_wrong_world @ view.T_world_camera))
    return replace(scene, frame=frame, joints_world=transform(T_wrong_world, scene.joints_world))
