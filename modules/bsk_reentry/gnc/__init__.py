"""Guidance, navigation and control. It works on arrays, and never sees the truth."""
