"""Random single frames: a furnished room, some people and a camera."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from hmdmocap.core.camera import Intrinsics
from hmdmocap.core.records import DepthFrame, View
from hmdmocap.core.skeleton import HEAD, L_ELBOW, L_FOOT, L_HAND, L_HIP, R_FOOT, TORSO
from hmdmocap.core.transforms import Array, X, Y, Z, invert, length, level_rotation, rigid, rotation_about, transform
from tools.simulator import clothes, rig
from tools.simulator.body import Body
from tools.simulator.cameras import Camera, random_camera
from tools.simulator.furniture import cabinet, desk, random_furniture, seat, table
from tools.simulator.layouts import Layout, random_layout
from tools.simulator.poses import RARE, REACHING, PoseDistribution, PoseSampler, random_rotation
from tools.simulator.sensor import MAX_LABEL, Faults, Sensor, render, seen_joints
from tools.simulator.shapes import Mesh, box, crumpled, join

# Pixel labels: 0 is the room, people count from 1, and furniture follows.
SEAT_LABEL, WEARER_LABEL, FIRST_FURNITURE_LABEL = 10, 11, 12
_CLEARANCE_M = 0.2  # nobody else comes nearer to the camera


@dataclass(frozen=True, eq=False)
class Scene:
    frame: DepthFrame
    labels: Array
    joints_world: Array  # (people, 15, 3)
    feet_forward_world: Array  # (people, 2, 3)
    visors_forward_world: Array  # (people, 3): the way that each one's headset faces, or zeros for none
    seen: Array  # (people, 15)
    shown_m2: Array  # (people,): how much of each the image shows


@dataclass(frozen=True, eq=False)
class _Person:
    mesh: Mesh
    chairs: list[Mesh]
    joints_world: Array
    feet_forward_world: Array
    visor_forward_world: Array


class SceneGenerator:
    """The camera stands over the origin, and the first person along +z."""

    def __init__(self, rng: np.random.Generator, bodies: list[Body], poses: PoseSampler) -> None:
        self._rng, self._bodies, self._poses = rng, bodies, poses
        self._furniture = [random_furniture(rng) for _ in range(min(2 * len(bodies), 1600))]
        self._desks = [kind(rng) for kind in (desk, table, table, cabinet) for _ in range(len(bodies) // 10 + 1)]
        self._sensor = Sensor(rng)

    def make(self, layout: Layout | None = None) -> Scene:
        rng = self._rng
        layout, camera = layout or random_layout(rng), random_camera(rng)
        wearer, eye = self._wearer(layout)
        people: list[_Person] = []
        for _ in range(rng.choice(layout.counts)):
            people.append(self._someone(layout, eye, people))
        joints_world = [person.joints_world for person in people]
        chairs = [chair for person in people for chair in person.chairs]
        meshes = [*(person.mesh for person in people), *chairs, *wearer]
        labels = [*range(1, len(people) + 1), *[SEAT_LABEL] * len(chairs), *[WEARER_LABEL] * len(wearer)]

        view = self._view(layout, camera.intrinsics, eye, joints_world)
        background_removed = rng.random() < layout.background_removed and bool(people)
        if not background_removed:
            things = self._furnish(joints_world)
            if layout.desk:
                things[1:1] = self._desk_before(joints_world[0])
            meshes += things
            labels += [0, *range(FIRST_FURNITURE_LABEL, FIRST_FURNITURE_LABEL + len(things) - 1)]

        exact_m, pixel_labels = render(view, meshes, labels)
        self._drop_readings(view, exact_m, pixel_labels, joints_world, background_removed)
        depth_m = self._measure(exact_m, camera)
        exact_m *= depth_m > 0
        seen = [seen_joints(view, exact_m * (pixel_labels == k), joints) for k, joints in enumerate(joints_world, 1)]
        areas_m2 = (2 * exact_m[::2, ::2].ravel() / view.intrinsics.fx) ** 2
        return Scene(
            DepthFrame(0.0, depth_m, view),
            pixel_labels,
            np.reshape(joints_world, (-1, 15, 3)),
            np.reshape([person.feet_forward_world for person in people], (-1, 2, 3)),
            np.reshape([person.visor_forward_world for person in people], (-1, 3)),
            np.reshape(seen, (-1, 15)),
            np.bincount(pixel_labels[::2, ::2].ravel(), areas_m2, SEAT_LABEL)[1 : len(people) + 1],
        )

    def make_cluttered_room(self) -> DepthFrame:
        """No people, but dense clutter and noisy depth, as in real offices and kitchens."""
        rng = self._rng
        layout, camera = random_layout(rng), random_camera(rng)
        wearer, eye = self._wearer(layout)
        view, things = self._view(layout, camera.intrinsics, eye, []), self._furnish([])
        for _ in range(rng.integers(4, 24)):
            position = rotation_about(Y, rng.uniform(-0.7, 0.7)) @ Z * rng.uniform(0.8, 6.5)
            lift = Y * rng.choice([0, rng.uniform(0.3, 1.4)])
            thing = self._furniture[rng.integers(len(self._furniture))]
            thing = crumpled(rng, thing, 0.06 * rng.random() ** 2, rng.uniform(0.2, 0.6))
            things.append(
                thing.moved(rigid(random_rotation(rng, (5, 180, 5)) * rng.uniform(0.6, 1.2, 3), position + lift))
            )
        things = things[int(rng.random() < 0.5) :] + wearer  # without walls, there is room for more
        exact_m, _ = render(view, things, [0] * len(things))
        if isinstance(camera.faults, Faults):
            faults = replace(camera.faults, edge_noise_px=rng.uniform(0.3, 1.6), holes=0.35 * rng.random() ** 2)
            camera = replace(camera, faults=faults)
        return DepthFrame(0.0, self._measure(exact_m, camera), view)

    def _measure(self, exact_m: Array, camera: Camera) -> Array:
        return camera.mask_border(self._sensor.measure(exact_m, camera.intrinsics.fx, camera.faults))

    def _someone(self, layout: Layout, eye: Array, others: list[_Person]) -> _Person:
        rng = self._rng
        distribution = RARE if rng.random() < layout.rare else layout.distribution
        position = layout.place(rng, [other.joints_world[TORSO] * (1, 0, 1) for other in others])
        while True:
            person = self._person(position, distribution, layout.facing_camera)
            if ((person.mesh.vertices - eye) ** 2).sum(axis=1).min() > _CLEARANCE_M**2:
                return person
            position = 1.05 * position

    def _person(self, position: Array, distribution: PoseDistribution, facing_camera: float) -> _Person:
        rng = self._rng
        body = self._bodies[rng.integers(len(self._bodies))]
        pose, seated = self._poses.sample(rng, body, distribution)
        for limb in rig.LEGS:
            if rng.random() < 0.4:  # or the way that a foot points could be learnt from the hips alone
                rig.turn(pose, limb + 2, rotation_about(pose[limb + 1][:, 1], rng.normal(0, 0.3)))
        wears_headset = rng.random() < 0.6
        mesh = join([body.skin(pose), *clothes.extras(rng, body, pose, wears_headset)])
        joints = body.joints(pose)
        heading_rad = rng.normal(math.pi, 0.45) if rng.random() < facing_camera else rng.uniform(0, 2 * math.pi)
        T_world_floor = rigid(rotation_about(Y, heading_rad), position)
        jump_m = rng.uniform(0, 0.35) * (not seated and rng.random() < 0.06)
        lift = Y * (jump_m - mesh.vertices[:, 1].min())
        chairs = []
        if seated:
            under = joints[L_HIP : L_HIP + 2].mean(axis=0) + lift
            chairs.append(seat(rng, max(under[1] - 0.1, 0.15)).moved(T_world_floor @ rigid(translation=0.04 * Z)))
        elif rng.random() < 0.08:
            behind = rigid(random_rotation(rng, (0, 20, 0)), (rng.normal(0, 0.1), 0, -rng.uniform(0.35, 0.6)))
            chairs.append(seat(rng, rng.uniform(0.4, 0.6)).moved(T_world_floor @ behind))
        T_world_hips = T_world_floor @ rigid(translation=lift)
        feet_forward_world = pose[np.array(rig.LEGS) + 2, :, 2] @ T_world_hips[:3, :3].T
        visor_forward_world = wears_headset * T_world_hips[:3, :3] @ pose[rig.HEAD][:, 2]
        joints_world = transform(T_world_hips, joints)
        return _Person(mesh.moved(T_world_hips), chairs, joints_world, feet_forward_world, visor_forward_world)

    def _view(self, layout: Layout, camera: Intrinsics, eye: Array, people: list[Array]) -> View:
        rng = self._rng
        target = people[0][rng.choice([HEAD, TORSO, TORSO, L_HIP])] if people else rng.uniform((0, 0.3, 1), (0, 1.4, 3))
        toward = target - eye
        pitch_rad = math.atan2(toward[1], toward[2]) + rng.normal(0, 0.13)
        if layout.pitches_rad:
            pitch_rad = rng.uniform(*layout.pitches_rad)
        yaw_rad = rng.normal(0, 0.24)
        if rng.random() < layout.at_edge:
            edge_rad = math.atan((rng.choice([0, camera.width]) - camera.cx) / camera.fx)
            yaw_rad = edge_rad + rng.normal(0, 0.12) / length(toward)
        roll_rad = rng.normal(0, 0.12) if rng.random() < 0.87 else rng.uniform(-1.7, 1.7)
        heading = level_rotation(rotation_about(Y, yaw_rad) @ Z, Y)
        return View(camera, rigid(heading @ rotation_about(X, pitch_rad) @ rotation_about(Z, roll_rad), eye))

    def _wearer(self, layout: Layout) -> tuple[list[Mesh], Array]:
        """The body of whoever wears the camera, if anyone does, and where the camera is."""
        rng = self._rng
        if rng.random() >= layout.worn:
            return [], Y * (rng.uniform(1.3, 1.9) if rng.random() < 0.6 else rng.uniform(0.5, 2.2))
        body = self._bodies[rng.integers(len(self._bodies))]
        pose, _ = self._poses.sample(rng, body, REACHING)
        if rng.random() < 0.4:
            for limb, outward in zip(rig.ARMS, (1, -1), strict=True):
                to_wrist = rng.normal((-0.08 * outward, 0.0, 0.55), (0.15, 0.2, 0.08))
                rig.reach(pose, limb, body.limb_lengths(limb), to_wrist, np.array([outward, -1.0, 0]))
        mesh = join([body.skin(pose), *clothes.extras(rng, body, pose, wears_headset=True)])
        head = body.joints(pose)[HEAD]
        clear = np.linalg.norm(mesh.vertices - head, axis=1) > 0.22
        headless = Mesh(mesh.vertices, mesh.faces[clear[mesh.faces].all(axis=1)])
        camera = head + rng.uniform((0, -0.03, 0.06), (0, 0.1, 0.16))
        eye = Y * (camera[1] - mesh.vertices[:, 1].min())
        T_world_hips = rigid(random_rotation(rng, (0, 20, 0)), eye) @ rigid(translation=-camera)
        return [headless.moved(T_world_hips)], eye

    def _desk_before(self, joints_world: Array) -> list[Mesh]:
        """Between this person and the camera, if there is room and it is no wall."""
        rng = self._rng
        thing = self._desks[rng.integers(len(self._desks))].moved(rigid(random_rotation(rng, (0, 20, 0))))
        thing = thing.moved(rigid(rotation_about(Y, math.pi * rng.integers(2))))
        low, high = thing.vertices.min(axis=0), thing.vertices.max(axis=0)
        back_m = joints_world[TORSO, 2] - 0.15 - 1.2 * rng.random() ** 3
        if high[1] > 1.5 or back_m - high[2] + low[2] < -0.3:
            return []
        return [thing.moved(rigid(translation=(rng.normal(0, 0.3), 0, back_m - high[2])))]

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
            position = rotation_about(Y, rng.uniform(-0.8, 0.8)) @ Z * rng.uniform(0.7, 6.0 if people else 4.5)
            position = R_world_room @ (position @ R_world_room).clip(low + 0.15, high - 0.15) * (1, 0, 1)
            turn_rad = rng.integers(4) * math.pi / 2 if rng.random() < 0.5 else rng.uniform(0, 7)
            T_world_thing = rigid(R_world_room @ rotation_about(Y, turn_rad), position)
            occupied_thing = transform(invert(T_world_thing), occupied)
            extent = thing.vertices.min(axis=0) - 0.1, thing.vertices.max(axis=0) + 0.1
            if ((occupied_thing > extent[0]) & (occupied_thing < extent[1])).all(axis=1).any():
                continue
            in_the_way = people and position[2] < people[0][TORSO, 2] and abs(position[0]) < 0.8
            if not in_the_way or rng.random() < (0.45 if extent[1][1] < 1.3 else 0.12):
                things.append(thing.moved(T_world_thing))
        return things[: MAX_LABEL - FIRST_FURNITURE_LABEL - 1]

    def _drop_readings(
        self, view: View, exact_m: Array, labels: Array, people: list[Array], background_removed: bool
    ) -> None:
        """Dark hair, sleeves and furniture give no reading, and removing the floor takes the soles with it."""
        rng, camera = self._rng, view.intrinsics
        for label, joints_world in enumerate(people, 1):
            side = int(rng.integers(2))
            strokes = [
                (0.06, joints_world[[HEAD, HEAD]] + Y * rng.uniform(0.08, 0.16), 0.11),
                (0.04, joints_world[[L_ELBOW + side, L_HAND + side]], 0.12),
                (
                    0.6 * background_removed,
                    joints_world[[L_FOOT, R_FOOT]] * (1, 0, 1) + Y * rng.uniform(-0.12, -0.02),
                    0.14,
                ),
            ]
            for probability, ends_world, radius_m in strokes:
                ends_camera = transform(invert(view.T_world_camera), ends_world)
                if rng.random() < probability and ends_camera[:, 2].min() > 0.4:
                    start, end = camera.project(ends_camera).astype(int).tolist()
                    width_px = int(2 * radius_m * camera.fx / ends_camera[0, 2]) + 1
                    stroke = cv2.line(np.zeros(labels.shape, np.uint8), start, end, 1, width_px)
                    exact_m[(stroke > 0) & (labels == label)] = 0
        if rng.random() < 0.3:
            dark = SEAT_LABEL if background_removed else FIRST_FURNITURE_LABEL + rng.integers(4)
            exact_m[labels == dark] = 0


def with_unknown_tilt(rng: np.random.Generator, scene: Scene) -> Scene:
    """The same image with a wrong pose, as from a tilted camera that is taken to be level."""
    view = scene.frame.view
    eye = view.T_world_camera[:3, 3]
    T_wrong_world = rigid(translation=eye) @ rigid(random_rotation(rng, (9, 0, 2.5))) @ rigid(translation=-eye)
    frame = replace(scene.frame, view=View(view.intrinsics, T_wrong_world @ view.T_world_camera))
    joints, feet = transform(T_wrong_world, scene.joints_world), scene.feet_forward_world @ T_wrong_world[:3, :3].T
    visors = scene.visors_forward_world @ T_wrong_world[:3, :3].T
    return replace(scene, frame=frame, joints_world=joints, feet_forward_world=feet, visors_forward_world=visors)
