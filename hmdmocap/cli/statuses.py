"""A headset's status, in words."""

from collections.abc import Mapping

from hmdmocap.core.status import PeerStatus, Status


def describe_peer(peer: PeerStatus) -> str:
    return f"{peer.name} {peer.alignment}" + (f" ({100 * peer.residual_m:.1f} cm)" if peer.residual_m else "")


def describe_status(status: Status) -> str:
    """A line of figures, and one for each problem."""
    delay = "" if status.delay_s is None else f", {1000 * status.delay_s:.0f} ms late"
    parts = [
        f"camera {status.camera_hz:.0f}/s, tracked {status.tracking_hz:.0f}/s{delay}",
        f"body {status.body_hz:.0f}/s",
        f"peers: {', '.join(map(describe_peer, status.peers)) or 'none'}",
        f"seen by: {', '.join(peer.name for peer in status.peers if peer.sees_us) or 'nobody'}",
    ]
    # A few packets are always out of order or unproved while peers connect.
    notable = {
        cause: count for cause, count in status.ignored_packets.items() if cause not in ("unproved", "out of order")
    }
    ignored = [f"ignored: {', '.join(f'{count} {cause}' for cause, count in notable.items())}"] if notable else []
    lost = [f"stopped answering: {', '.join(status.lost_peers)}"] if status.lost_peers else []
    return "\n".join(
        [" | ".join(parts + lost + ignored), *(f"problem: {problem.message}" for problem in status.problems)]
    )


def describe_statuses(statuses: Mapping[str, Status | None]) -> str:
    """Of one PC's peers, by name. A problem that several have stands once."""
    texts = [
        f"{name and f'{name}: '}{describe_status(status) if status else 'away'}" for name, status in statuses.items()
    ]
    return "\n".join(dict.fromkeys("\n".join(texts).splitlines())) or "No headset has come yet."
