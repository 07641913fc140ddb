"""`site` is the whole service. `offline` is the part that `kalmanac run` needs."""
