"""From any input to one person's rhythm over time."""
