"""The Django project: pages, the REST API and the database. Internal."""
