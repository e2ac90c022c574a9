"""Reading and writing files: BVH, JSON, text, and writing that is safe."""
