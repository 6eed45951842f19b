"""What a problem is, and its full solver."""
