# `make .env` writes the passwords. Then: docker compose up --scale worker=2
name: kalmanac

x-kalmanac: &kalmanac
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env # also for any KALMANAC_ variable
  environment:
    DATABASE_URL: postgres://kalmanac:${POSTGRES_PASSWORD:?run make .env}@database:5432/kalmanac
    REDIS_URL: redis://:${REDIS_PASSWORD:?run make .env}@broker:6379/0
  depends_on:
    database: { condition: service_healthy }
    broker: { condition: service_healthy }

services:
  web:
    <<: *kalmanac
    command: [kalmanac, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports: ["${KALMANAC_LISTEN:-127.0.0.1:8000}:8000"]
    volumes: ["home:/home/kalmanac/data"] # the generated secret key
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/healthz', timeout=4)"]
      interval: 10s
      timeout: 5s
      start_period: 60s

  worker:
    <<: *kalmanac
    command: [kalmanac, worker, --concurrency, "2"]
    stop_grace_period: 60s
    healthcheck:
      # A worker touches this file whenever it has reached both the broker and the database.
      test: [CMD-SHELL, 'find "$$KALMANAC_HOME/worker-alive" -mmin -1 | grep -q .']
      interval: 20s
      timeout: 5s
      start_period: 60s

  database:
    image: postgres:15-bookworm
    restart: unless-stopped
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: kalmanac
      POSTGRES_DB: kalmanac
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, kalmanac]
      interval: 5s
      timeout: 3s
      retries: 12

  broker:
    image: redis:7-bookworm
    restart: unless-stopped
    # It saves nothing, since the database can refill it.
    command: [redis-server, --port, "6379", --save, "", --requirepass, "${REDIS_PASSWORD:?run make .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make .env}
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      retries: 12

volumes:
  home:
  database:
