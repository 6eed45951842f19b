"""Frames, and the ways to grow them."""
