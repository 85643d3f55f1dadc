"""What an operator does to a project."""
