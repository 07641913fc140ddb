"""Looking after the service: its status, and backups."""
