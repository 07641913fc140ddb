"""The coasts and borders that maps show. README.md gives their source."""
