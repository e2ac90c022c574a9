"""Any result file as a take: as arrays, and in the formats of other programs."""
