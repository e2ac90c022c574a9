"""Following one person by their silhouettes in a camera rig."""
