"""Naming a configuration also keeps gunicorn from loading one out of the current directory."""

workers = 2
preload_app = True
worker_class = "gthread"
threads = 256  # most only wait for clients: webapp/http/pool.py bounds those that work
timeout = 120
graceful_timeout = 3
loglevel = "warning"
control_socket_disable = True
