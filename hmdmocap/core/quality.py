"""How well one person of a take is known."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quality:
    """None of it needs the truth. docs/guides/takes.md defines each."""

    present_s: float
    in_view_pct: float
    joints_seen_pct: float
    longest_unseen_s: float
    view_residual_cm: float | None
    head_residual_cm: float | None
    expected_error_cm: float
