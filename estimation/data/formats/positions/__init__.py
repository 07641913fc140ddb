"""The formats that satellite receivers, sports watches and maps write. `fixes` gives them one set of columns."""
