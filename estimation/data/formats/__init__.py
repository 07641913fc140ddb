"""One reader a file format. Each turns bytes and options into a `RawTable`."""
