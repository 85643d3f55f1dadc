"""Shot records for MASW."""
