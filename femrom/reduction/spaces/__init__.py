"""The methods that choose reduced spaces within the frames."""
