"""What several kinds share. Nothing here imports a kind."""
