"""The network that completes a pose, and its lesson: clips in which joints are blurred or hidden as cameras do."""

import numpy as np
import torch
from torch import Tensor, nn

from hmdmocap.body.completion import FORGOTTEN_S, INPUTS, LAGS_S, WELL_SEEN_M
from hmdmocap.body.proportions import measure_lengths_m, standing_height_m
from hmdmocap.core import skeleton as sk
from hmdmocap.core.evidence import CONTROLLER_ERROR_M, HEADSET_ERROR_M, NO_EVIDENCE_M
from hmdmocap.core.transforms import Array
from tools.simulator import rig
from tools.simulator.acting import from_clip
from tools.simulator.body import Body
from tools.simulator.motion import Motion
from tools.simulator.poses import PoseSampler

RATE_HZ = 30
_COUNT = len(sk.JOINTS)
# Joints are hidden in groups: trunk, left arm, right arm, hips, left leg, right leg.
_GROUPS = np.array([0, 0, 0, 0, 1, 2, 1, 2, 0, 3, 3, 4, 5, 4, 5])
_TYPICAL_M = np.array([1, 1, 1, 1, 1.3, 1.3, 1.6, 1.6, 1, 1.2, 1.2, 1.3, 1.3, 1.5, 1.5]) * 0.022
_GUESSED_M = np.array([1, 1, 1, 1, 2, 2, 3.2, 3.2, 1, 1.2, 1.2, 2.2, 2.2, 3, 3]) * 0.065


class CompletionNet(nn.Module):
    """Works in the head's heading and the person's height, and weighs its guess against the evidence."""

    def __init__(self, width: int = 256) -> None:
        super().__init__()
        self.first = nn.Linear(9 * len(LAGS_S) + 14 * _COUNT, width)
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.LayerNorm(width), nn.Linear(width, width), nn.ReLU(), nn.Dropout(0.1), nn.Linear(width, width)
            )
            for _ in range(2)
        )
        self.last = nn.Linear(width, 6 * _COUNT)

    def forward(
        self,
        height_m: Tensor,
        heads: Tensor,
        head_rotations: Tensor,
        joints: Tensor,
        error_m: Tensor,
        last_joints: Tensor,
        last_heads: Tensor,
        last_age_s: Tensor,
    ) -> tuple[Tensor, Tensor]:
        # The sum of left and forward keeps its heading when the head looks straight down or lies on its side.
        now = head_rotations[:, 0]
        ahead = nn.functional.normalize(
            torch.stack([now[:, 0, 2] - now[:, 2, 0], now[:, 2, 2] + now[:, 0, 0]], 1), eps=1e-4
        )
        sin, cos = ahead.unbind(1)
        zero = 0 * sin
        R_world_local = torch.stack([cos, zero, sin, zero, zero + 1, zero, -sin, zero, cos], 1).view(-1, 3, 3)
        scale, head = height_m[:, None, None], heads[:, :1]
        to_local = R_world_local / scale

        known = (1 / (1 + (error_m / 0.15) ** 2))[..., None]
        fresh, recent = ((-last_age_s / span_s).exp()[..., None] for span_s in (0.4, 4.0))
        current, in_place = (joints - head) @ to_local, ((last_joints - head) @ to_local).clamp(-1.5, 1.5)
        carried = ((last_joints - last_heads) @ to_local).clamp(-1.5, 1.5)
        path = torch.cat([head * torch.tensor([0.0, 1, 0]) / scale - 0.9, (heads[:, 1:] - head) @ to_local], 1)
        axes = head_rotations[..., 1:].transpose(2, 3).flatten(1, 2) @ R_world_local
        sharp = (-error_m / 0.04).exp()[..., None]
        per_joint = [3 * known * current.clamp(-1.5, 1.5), 2 * recent * in_place, 2 * recent * carried]
        per_joint += [known, sharp, fresh, recent, fresh * known]
        x = self.first(
            torch.cat([5 * path.clamp(-1, 1).flatten(1), axes.flatten(1), torch.cat(per_joint, 2).flatten(1)], 1)
        )
        for block in self.blocks:
            x = x + block(x)
        out = self.last(x).view(-1, _COUNT, 6)

        # A joint that was seen a moment ago, a foot above all, may simply still be there.
        stayed = out[..., 3:4].sigmoid() * recent
        guess = (
            head
            + (1 - stayed) * scale * (0.2 * out[..., :3] @ R_world_local.transpose(1, 2))
            + stayed * (last_joints - head)
        )
        doubt_m2 = (0.06 * out[..., 4].clamp(-2, 3).exp()) ** 2
        trust = (doubt_m2 / (doubt_m2 + error_m**2))[..., None] * (error_m < NO_EVIDENCE_M / 2)[..., None]
        return guess + trust * (joints - guess), 0.05 * out[..., 5].clamp(-3, 3).exp()


class CompletionLesson:
    BATCH = 256

    def __init__(self, motions: list[Motion], bodies: list[Body]) -> None:
        self._rng = rng = np.random.default_rng(0)
        joints: list[Array] = []
        rotations, starts, heights_m = [], [], []
        for motion in 2 * [motion for motion in motions if len(motion.poses) > 10]:
            body = bodies[rng.integers(len(bodies))]
            perform, speed = from_clip(body, motion, (0, 0), 0), rng.uniform(0.8, 1.2)
            times_s = np.arange(0.1, len(motion.poses) * motion.frame_time_s, speed / RATE_HZ)
            poses, hips = zip(*map(perform, times_s), strict=True)
            starts.append(np.full(len(poses), sum(map(len, joints))))
            joints.append(np.array([body.joints(pose) for pose in poses]) + np.array(hips)[:, None])
            rotations.append(np.array(poses)[:, rig.HEAD])
            heights_m.append(np.full(len(poses), standing_height_m(np.median(measure_lengths_m(joints[-1]), axis=0))))
        clip_frames = sum(map(len, joints))
        # The clips have few people who sit, lie, kick or reach, so single poses are added, each held still.
        sampler = PoseSampler(motions)
        for index in range(clip_frames // 5):
            body = bodies[rng.integers(len(bodies))]
            pose, _ = sampler.sample(rng, body)
            still = body.joints(pose)[None]
            heights_m.append(standing_height_m(measure_lengths_m(still)))
            clearance_m = still[0, :, 1] - np.where(np.arange(_COUNT) == sk.HEAD, 0.06, 0.05) * heights_m[-1]
            joints.append(still - (0, clearance_m.min(), 0))
            rotations.append(pose[None, rig.HEAD])
            starts.append(np.array([clip_frames + index]))
        self._joints, self._rotations, self._starts, self._heights_m = map(
            np.concatenate, (joints, rotations, starts, heights_m)
        )

    def batch(self, count: int) -> tuple[dict[str, Tensor], Tensor]:
        """The network's inputs, and the true joints."""
        rng = self._rng
        now = rng.integers(len(self._joints), size=count)

        def earlier(lags_s: Array) -> Array:
            return np.maximum(now[:, None] - np.rint(lags_s * RATE_HZ).astype(int), self._starts[now, None])

        true, error_m = self._joints[now], self._random_errors_m(count)
        age_s = np.where(rng.random((count, 1)) < 0.3, FORGOTTEN_S, rng.exponential(0.9, (count, 6)))
        age_s = np.where(rng.random((count, 1)) < 0.5, age_s[:, :1], age_s)[:, _GROUPS]
        age_s[age_s * RATE_HZ > (now - self._starts[now])[:, None]] = FORGOTTEN_S
        age_s[error_m < WELL_SEEN_M] = 0
        then, joints = earlier(age_s), true + self._noise(error_m)
        last_joints = self._joints[then, np.arange(_COUNT)] + self._noise(np.tile(1.5 * _TYPICAL_M, (count, 1)))
        last_joints = np.where(age_s[..., None] > 0, last_joints, joints)

        # People in VR look about more than those in the clips, so the head gets a turn of its own.
        past = earlier(LAGS_S[None])
        glances = rng.normal(0, (0.2, 0.4, 0.1), (count, 1, 3)) + rng.normal(0, 0.25, (count, 1, 3)) * LAGS_S[:, None]
        x, y, z = torch.from_numpy(glances * (rng.random((count, 1, 1)) < 0.75)).unbind(2)
        glance = torch.linalg.matrix_exp(
            torch.stack([0 * x, -z, y, z, 0 * x, -x, -y, x, 0 * x], 2).view(count, -1, 3, 3)
        )
        rotations = self._rotations[past] @ glance.numpy()
        height_m = self._heights_m[now] * rng.normal(1, 0.02, count)
        values = [
            height_m,
            self._joints[past, sk.HEAD],
            rotations,
            joints,
            error_m,
            last_joints,
            self._joints[then, sk.HEAD],
            age_s,
        ]
        batch = {name: torch.from_numpy(value).float() for name, value in zip(INPUTS, values, strict=True)}
        return batch, torch.from_numpy(true).float()

    def _random_errors_m(self, count: int) -> Array:
        rng = self._rng
        situation = rng.choice(4, (count, 1), p=[0.25, 0.3, 0.25, 0.2])  # unseen, no legs, some parts, whole
        hidden = rng.random((count, 6)) < np.where(situation == 2, 0.4, 0.06)
        hidden[:, 3:] |= (situation == 1) & (rng.random((count, 1)) < (0.5, 1, 1))
        hidden = hidden[:, _GROUPS] ^ (rng.random((count, _COUNT)) < 0.06)
        error_m = (
            np.where(hidden, _GUESSED_M, _TYPICAL_M)
            * rng.lognormal(0, 0.3, (count, 1))
            * rng.lognormal(0, 0.3, hidden.shape)
        )
        error_m[(situation == 0) | (hidden & (rng.random((count, 1)) < 0.25))] = NO_EVIDENCE_M
        held = rng.random((count, 1)) < rng.normal(0.5, 0.03, (count, 2))
        error_m[:, sk.L_HAND : sk.R_HAND + 1][held] = CONTROLLER_ERROR_M
        error_m[:, sk.HEAD] = HEADSET_ERROR_M
        return error_m

    def _noise(self, error_m: Array) -> Array:
        """Heavy-tailed, with this mean length, and partly shared along each limb."""
        rng = self._rng
        direction = 0.7 * rng.normal(size=(len(error_m), 6, 3))[:, _GROUPS] + 0.7 * rng.normal(size=(*error_m.shape, 3))
        return direction * (error_m * rng.lognormal(-0.3, 0.45, error_m.shape) / 1.6)[..., None]

    def loss(self, net: nn.Module) -> Tensor:
        batch, true = self.batch(self.BATCH)
        if self._rng.random() < 0.5:
            flip = torch.tensor([-1.0, 1, 1])
            batch = {name: value[:, sk.MIRRORED] if name in INPUTS[3:] else value for name, value in batch.items()}
            batch |= {name: batch[name] * flip for name in ("heads", "joints", "last_joints", "last_heads")}
            batch["head_rotations"] = batch["head_rotations"] * flip * flip[:, None]
            true = true[:, sk.MIRRORED] * flip
        joints, expected_m = net(**batch)
        error_m = ((joints - true).square().sum(2) + 1e-6).sqrt()
        return 10 * error_m.mean() + 0.05 * (error_m.detach() / expected_m + expected_m.log()).mean()

    def score(self, net: nn.Module) -> dict[str, float]:
        self._rng = np.random.default_rng(1)
        batch, true = self.batch(8000)
        error_cm, given_m = 100 * (net(**batch)[0] - true).norm(dim=2), batch["error_m"]
        groups = {
            "seen_cm": given_m < WELL_SEEN_M,
            "guessed_cm": (given_m > WELL_SEEN_M) & (given_m < 1),
            "unseen_cm": given_m > 1,
        }
        return {name: float(error_cm[chosen].mean()) for name, chosen in groups.items()}
