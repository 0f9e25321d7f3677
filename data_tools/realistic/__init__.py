"""Seeded files as people export them, each with the reading that its owner means."""
