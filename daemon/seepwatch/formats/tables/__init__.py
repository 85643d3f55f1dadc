"""The one table reader, and the small tables that need little more."""
