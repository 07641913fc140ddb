"""Results that are published by a read-only link."""
