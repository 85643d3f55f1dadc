"""SEG-Y: its trace headers, and post-stack lines and cubes."""
