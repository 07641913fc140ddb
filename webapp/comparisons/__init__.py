"""Jobs side by side. A comparison is only a list of jobs, so nothing is stored."""
