"""The pages' figures that belong to no one kind of station."""
