"""One PC that runs a peer for each standalone headset, on all of its cores."""
