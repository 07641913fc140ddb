# `make .env` writes the passwords. Then: docker compose up --scale worker=2
name: kalmanac

x-logging: &logging
  driver: json-file
  options: { max-size: 10m, max-file: "5" }

x-kalmanac: &kalmanac
  build: .
  logging: *logging
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  env_file: .env # also for any KALMANAC_ variable
  environment:
    DATABASE_URL: postgres://kalmanac:${POSTGRES_PASSWORD:?run make .env}@database:5432/kalmanac
    REDIS_URL: redis://:${REDIS_PASSWORD:?run make .env}@broker:6379/0
    # The names that the site answers to, besides loopback and KALMANAC_URL's.
    KALMANAC_ALLOWED_HOSTS: ${KALMANAC_ALLOWED_HOSTS:-localhost}
    KALMANAC_JOB_MB: ${KALMANAC_JOB_MB:-4096}
  depends_on:
    database: { condition: service_healthy }
    broker: { condition: service_healthy }

services:
  web:
    <<: *kalmanac
    command: [kalmanac, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    mem_limit: ${KALMANAC_WEB_MEMORY:-4g}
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
    # Two jobs at their limit, and the worker itself. So a job fails with its reason before the container is killed.
    mem_limit: ${KALMANAC_WORKER_MEMORY:-10g}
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
    logging: *logging
    mem_limit: ${KALMANAC_DATABASE_MEMORY:-2g}
    shm_size: 256m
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
    logging: *logging
    mem_limit: 256m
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
