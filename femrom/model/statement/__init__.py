"""From the user's terms to a `Problem`: one pipeline for weak forms and for matrices."""
