"""What a kind of station and the floors above it agree on."""
