"""Finding where a camera is: on its headset, or over the floor."""
