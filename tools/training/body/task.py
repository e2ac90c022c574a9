"""The body model's training task: truncated backpropagation through time, with the state kept between windows."""

import queue
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from hmdmocap._native import EpisodeBatch
from hmdmocap.body.passes import DIRECTION_LENGTH_M, FEET, HIPS, TOES
from hmdmocap.core.humanoid import HUMANOID_BONES
from tools.simulator.body import Body
from tools.training.body import parts
from tools.training.body.episodes import Episode, Truth, make_episode
from tools.training.body.losses import steps_cm, total_loss
from tools.training.body.network import ESTIMATE, INPUTS, BodyNet, Named, join, size_of, split
from tools.training.body.parts import safe_norm
from tools.training.body.sequences import SequenceSampler
from tools.training.body.signals import FRAMES
from tools.training.fit import fast_floats

_WINDOW = 24
_WINDOWS = FRAMES // _WINDOW
_STARTED_A_STEP = 6  # episodes, in each stream
_NEW_FRACTION = 0.25  # of those. Making an episode takes longer than learning from it, so the rest are recent ones
_RECENT, _HELD_OUT = 1200, 300
_KNEES = [HUMANOID_BONES.index(f"{side}LowerLeg") - 1 for side in ("left", "right")]

Step = Callable[[Named, Named], Named]


class _Stream:
    """Episodes side by side, each at another phase."""

    def __init__(self, episodes: Sequence[Episode]) -> None:
        self._batch, self._window = EpisodeBatch(len(episodes)), 0
        self._last = torch.zeros(len(episodes), size_of(ESTIMATE))
        by_field = zip(Truth._fields, zip(*(each.truth for each in episodes), strict=True), strict=True)
        self.truth = {name: torch.from_numpy(np.stack(values, 1)) for name, values in by_field}
        for slot, episode in enumerate(episodes):
            self._batch.start(slot, episode.fused)

    def next_window(self, step: Step, new_episode: Callable[[], Episode]) -> tuple[Named, Named]:
        """The truth, and the estimates. The episodes that have ended are replaced first."""
        first = self._window * _WINDOW
        for slot in range(self._window, len(self._last), _WINDOWS):
            episode = new_episode()
            self._batch.start(slot, episode.fused)
            self._last[slot] = 0
            for frames, values in zip(self.truth.values(), episode.truth, strict=True):
                frames[:, slot] = torch.from_numpy(values).roll(first, 0)
        self._window = (self._window + 1) % _WINDOWS
        return {name: frames[first : first + _WINDOW] for name, frames in self.truth.items()}, self.play(step, _WINDOW)

    def play(self, step: Step, frames: int) -> Named:
        estimates = [split(self._last, ESTIMATE)]
        for _ in range(frames):
            inputs = torch.empty(len(self._last), size_of(INPUTS))
            self._batch.next_inputs(self._last.numpy(), inputs.numpy())
            estimates.append(step(split(inputs, INPUTS), estimates[-1]))
            with torch.no_grad():
                self._last = join(estimates[-1], ESTIMATE)
        return {name: torch.stack([each[name] for each in estimates[1:]]) for name in estimates[-1] if name != "memory"}


class BodyTask:
    MICRO_BATCHES = 2

    def __init__(self, sampler: SequenceSampler, bodies: list[Body], seed: int) -> None:
        self._sampler, self._bodies, self._rng = sampler, bodies, np.random.default_rng(seed)
        self._idle_streams = queue.SimpleQueue[_Stream]()
        self._recent = deque[Episode](maxlen=_RECENT)
        self._held_out: list[Episode] = []

    def loss(self, net: BodyNet) -> Tensor:
        try:
            stream = self._idle_streams.get_nowait()
        except queue.Empty:
            stream = _Stream([self._new_episode() for _ in range(_STARTED_A_STEP * _WINDOWS)])
        with fast_floats():
            truth, estimates = stream.next_window(net, self._some_episode)
        self._idle_streams.put(stream)
        return total_loss(truth, estimates)

    def play_held_out(self, step: Step, count: int = _HELD_OUT) -> tuple[Named, Named]:
        """The truth of whole episodes, always the same ones, and the estimates."""
        while len(self._held_out) < count:
            self._held_out.append(self._new_episode())
        stream = _Stream(self._held_out[:count])
        return stream.truth, stream.play(step, FRAMES)

    def score(self, net: BodyNet) -> dict[str, float]:
        truth, estimates = self.play_held_out(net)
        true, found = truth["pose"], estimates["pose"]
        error_m = safe_norm(parts.to_joints(found - true, truth["lengths_m"]))[..., 0]
        in_view = truth["is_in_view"] > 0
        speeds_cm_s = steps_cm(truth, estimates)[..., FEET, :] / truth["elapsed_s"][..., None, None]
        yaw_errors_deg = _yaw_errors_rad(found, true).abs().rad2deg()
        scores = {
            "in_view_cm": 100 * error_m[in_view].mean(),
            "unseen_cm": 100 * error_m[~in_view].mean(),
            "bad_pct": 100 * (error_m.amax(2) > 0.3).float().mean(),
            "skate_cm_s": speeds_cm_s[truth["contact"] > 0.85].mean(),
            "hips_deg": yaw_errors_deg[..., HIPS].mean(),
            "feet_deg": yaw_errors_deg[..., TOES][true[..., TOES, 1].abs() < 0.7 * DIRECTION_LENGTH_M].mean(),
            "knees_deg": (estimates["rotations_rad"] - truth["rotations_rad"])[..., _KNEES, 0].abs().rad2deg().mean(),
            "ground_cm": 100 * (estimates["ground_m"] - truth["ground_m"]).abs().mean(),
        }
        return {name: float(value) for name, value in scores.items()}

    def _new_episode(self) -> Episode:
        (rng,) = self._rng.spawn(1)  # one for each thread
        self._recent.append(episode := make_episode(rng, self._sampler, self._bodies[rng.integers(len(self._bodies))]))
        return episode

    def _some_episode(self) -> Episode:
        is_new = self._rng.random() < _NEW_FRACTION
        return self._new_episode() if is_new else self._recent[self._rng.integers(len(self._recent))]


def _yaw_errors_rad(pose: Tensor, true: Tensor) -> Tensor:
    (x, _, z), (true_x, _, true_z) = pose.unbind(-1), true.unbind(-1)
    return torch.atan2(x * true_z - z * true_x, x * true_x + z * true_z + 1e-4)
