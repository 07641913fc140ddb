"""What stands between a socket and a view: bodies, connections to the database, static files and headers."""
