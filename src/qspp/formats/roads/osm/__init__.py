"""OpenStreetMap extracts. ``_read`` puts the other modules together."""
