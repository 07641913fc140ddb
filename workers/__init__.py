"""Celery workers, their heartbeat and recovery, and the command that starts the whole service. Internal."""
