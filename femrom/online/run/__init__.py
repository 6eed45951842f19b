"""Taking the reduced steps at many points, and bounding their error."""
