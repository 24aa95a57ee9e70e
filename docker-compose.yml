# PostgreSQL, Valkey, the API and any number of workers. docs/deployment.md has the three commands.
name: peakbid

x-peakbid: &peakbid
  build: .
  init: true
  stop_grace_period: 30s
  # Every PEAKBID_ setting in .env reaches the containers, but for those that this file needs as they are.
  env_file: .env
  environment:
    PEAKBID_HOST: 0.0.0.0
    PEAKBID_PORT: "8000"
    PEAKBID_DATABASE_URL: postgresql://peakbid:${POSTGRES_PASSWORD:?put POSTGRES_PASSWORD in .env, in letters and digits}@database/peakbid
    PEAKBID_BROKER_URL: redis://:${BROKER_PASSWORD:?put BROKER_PASSWORD in .env, in letters and digits}@broker/0
    PEAKBID_WORKERS: ${PEAKBID_WORKERS:-2}

x-after-migration: &after-migration
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    broker:
      condition: service_healthy

services:
  database:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: peakbid
      POSTGRES_DB: peakbid
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    command: [postgres, -c, max_connections=200]
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new volume answers on the socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, peakbid]
      interval: 5s
      retries: 12

  # It needs no volume: jobs are rows in the database, and workers find those whose message was lost.
  broker:
    image: valkey/valkey:8
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${BROKER_PASSWORD:?}
    command: [valkey-server, --save, "", --requirepass, "${BROKER_PASSWORD:?}"]
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s
      retries: 12

  migrate:
    <<: *peakbid
    command: [migrate]
    healthcheck:
      disable: true
    depends_on:
      database:
        condition: service_healthy

  api:
    <<: [*peakbid, *after-migration]
    command: [serve]
    ports:
      - ${PEAKBID_PUBLISH:-127.0.0.1:8000}:8000
    volumes:
      - backups:/data

  worker:
    <<: [*peakbid, *after-migration]
    command: [worker]
    healthcheck:
      test: [CMD, peakbid, worker, --check]
      interval: 60s
      timeout: 20s
      start_period: 30s

volumes:
  database:
  backups:
