"""From spaces to the reduced matrices of each step."""
