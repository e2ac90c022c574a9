"""What every stage shares: geometry, the skeleton, the records that stages pass on, and errors."""
