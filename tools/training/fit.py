"""The training loop, which resumes from its checkpoint."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Protocol

import torch
from torch import nn

ForEach = Callable[..., Iterable[Any]]

CHECKPOINT_STEPS = 500
LEARNING_RATE = 2.5e-3
# Where the processor has to emulate bfloat16, it is many times slower than float32.
FAST_FLOAT = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32


def fast_floats() -> torch.autocast:
    return torch.autocast("cpu", torch.bfloat16, enabled=torch.bfloat16 == FAST_FLOAT)


class Task(Protocol):
    MICRO_BATCHES: int  # in a batch, each drawn by `loss`. They run in parallel, which uses the cores better

    def loss(self, net: Any) -> torch.Tensor: ...

    def score(self, net: Any) -> dict[str, float]: ...


def _optimisers(net: nn.Module, for_each: ForEach) -> list[torch.optim.Optimizer]:
    """Muon for the hidden layers, which halves the steps needed, and AdamW for the rest."""
    layers = [m.weight for m in net.modules() if isinstance(m, nn.Conv2d | nn.Linear) and min(m.weight.shape[:2]) >= 16]
    rest = [p for p in net.parameters() if all(p is not layer for layer in layers)]
    return [Muon(layers, for_each), torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.0, fused=True)]


class Muon(torch.optim.Optimizer):
    """Momentum, orthogonalised by Newton-Schulz steps (Jordan and others, 2024). Torch's own refuses convolutions."""

    def __init__(self, weights: list[nn.Parameter], for_each: ForEach) -> None:
        super().__init__(weights, {"lr": 0.0})
        self._for_each = for_each

    def step(self) -> None:
        (group,) = self.param_groups
        list(self._for_each(lambda weight: self._move(weight, group["lr"]), group["params"]))

    @torch.no_grad()
    def _move(self, weight: nn.Parameter, learning_rate: float) -> None:
        momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
        momentum.lerp_(weight.grad, 0.07)
        x = weight.grad.lerp(momentum, 0.93).flatten(1).to(FAST_FLOAT)
        tall = len(x) > x.shape[1]
        x = (x.T if tall else x) / (x.norm() + 1e-9)
        for _ in range(4):
            gram = x @ x.T
            x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
        update = (x.T if tall else x).reshape(weight.shape)
        weight.mul_(1 - 0.05 * learning_rate).add_(update, alpha=-learning_rate * 0.2 * x.shape[1] ** 0.5)


def steps_done(checkpoint: Path) -> int:
    """A task is seeded with this, so that a run that resumes does not see its first batches again."""
    return torch.load(checkpoint)["step"] if checkpoint.exists() else 0


def fit(
    net: nn.Module, task: Task, held_out: Task, steps: int, checkpoint: Path, learning_rate: float = LEARNING_RATE
) -> None:
    """The learning rate warms up, holds, and decays to almost zero."""
    net.to(memory_format=torch.channels_last)
    cores, parameters = torch.get_num_threads(), list(net.parameters())
    pool = ThreadPoolExecutor(
        task.MICRO_BATCHES, initializer=torch.set_num_threads, initargs=(max(cores // task.MICRO_BATCHES, 1),)
    )
    optimisers, done = _optimisers(net, pool.map), 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        net.load_state_dict(saved["net"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        done = saved["step"]

    started_s = time.monotonic()
    for step in range(done + 1, steps + 1):
        net.train()
        micro_batches = pool.map(lambda _: torch.autograd.grad(task.loss(net), parameters), range(task.MICRO_BATCHES))
        for parameter, *gradients in zip(parameters, *micro_batches, strict=True):
            # In the parameter's own layout, which the fused optimiser takes for granted.
            parameter.grad = torch.empty_like(parameter).copy_(sum(gradients) / task.MICRO_BATCHES)
        fraction = min(step / 100, 1, 0.01 + (steps - step) / (0.7 * steps))
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = learning_rate * fraction
            optimiser.step()
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            state = {"net": net.state_dict(), "optimisers": [each.state_dict() for each in optimisers], "step": step}
            torch.save(state, checkpoint.with_suffix(".part"))
            checkpoint.with_suffix(".part").replace(checkpoint)
        if step % (4 * CHECKPOINT_STEPS) == 0 or step == steps:
            with torch.no_grad():
                scores = ", ".join(f"{name} {value:.2f}" for name, value in held_out.score(net.eval()).items())
            print(f"{checkpoint.stem} {step}/{steps} after {time.monotonic() - started_s:.0f} s: {scores}", flush=True)
    pool.shutdown()
    torch.set_num_threads(cores)
