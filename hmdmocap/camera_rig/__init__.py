"""A rig of fixed, calibrated cameras, on which silhouettes and markers both build."""
