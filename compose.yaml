# Never run: see docs/operations.md. Put a TLS proxy before port 8000.
# Make the watched folder first, for the image's user: install -d -o 1000 inbox
x-tapewatch: &tapewatch
  build: .
  restart: unless-stopped
  env_file: [{path: .env, required: false}]
  environment:
    DATABASE_URL: postgresql://tapewatch@postgres/tapewatch
    # Outside the URL, it can hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?}
    TAPEWATCH_INBOX: /inbox
    REDIS_URL: redis://valkey
    TAPEWATCH_SECRET_KEY: ${TAPEWATCH_SECRET_KEY:?}
    TAPEWATCH_URL: ${TAPEWATCH_URL:?}
    EMAIL_URL: ${EMAIL_URL:?}
  volumes: [files:/files]
  depends_on:
    migrate: {condition: service_completed_successfully}
    valkey: {condition: service_started}

services:
  postgres:
    image: postgres:18
    command: [postgres, --max_connections=200]
    shm_size: 1gb
    restart: unless-stopped
    environment: {POSTGRES_USER: tapewatch, POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?}"}
    volumes: [postgres:/var/lib/postgresql]
    healthcheck: {test: pg_isready --host 127.0.0.1 --username tapewatch, interval: 2s, retries: 30}
  valkey:
    image: valkey/valkey:9
    command: [valkey-server, --save, ""]
    restart: unless-stopped
  migrate:
    <<: *tapewatch
    command: tapewatch migrate
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
  web:
    <<: *tapewatch
    ports: ["127.0.0.1:8000:8000"]
  deadlines:
    <<: *tapewatch
    command: celery --app tapewatch.celery worker --queues deadlines --pool solo
  mail:
    <<: *tapewatch
    command: celery --app tapewatch.celery worker --queues mail --pool solo
  webhooks:
    <<: *tapewatch
    command: celery --app tapewatch.celery worker --queues webhooks --pool solo
  inbox:
    <<: *tapewatch
    command: celery --app tapewatch.celery worker --queues inbox --pool solo
    volumes: [files:/files, "${INBOX_FOLDER:-./inbox}:/inbox"]
  live:
    <<: *tapewatch
    command: celery --app tapewatch.celery worker --queues live --pool threads --concurrency 2
  bulk:
    <<: *tapewatch
    command: celery --app tapewatch.celery worker --queues bulk --pool threads --concurrency 3
  beat:
    <<: *tapewatch
    command: celery --app tapewatch.celery beat

volumes:
  postgres:
  files:
