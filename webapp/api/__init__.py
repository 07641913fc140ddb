"""What the REST API's routes share. Each app has its own API views."""
