"""A folder for each kind of station. Its `kind.py` declares what it does, and `registry.py` lists them all."""
