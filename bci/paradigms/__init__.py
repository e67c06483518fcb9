"""The protocol schema and seeded trial sequences (pure)."""
