"""Preferences from implicit feedback."""
