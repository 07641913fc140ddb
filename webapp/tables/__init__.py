"""Tables in the database, as compressed columnar chunks."""
