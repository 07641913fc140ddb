"""Jobs: their submission, their life and their results."""
