"""VTK's files. Start at `files`."""
