"""Where each peer's world lies in ours, and who is who."""
