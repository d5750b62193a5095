# Set POSTGRES_PASSWORD and GRIDRATE_ADMIN_KEY in the environment or in .env, then: docker compose up --build
x-gridrate: &gridrate
  build: .
  restart: unless-stopped
  stop_grace_period: 60s
  depends_on:
    postgres:
      condition: service_healthy

x-environment: &environment
  GRIDRATE_DATABASE_URL: postgresql://gridrate@postgres:5432/gridrate
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
  GRIDRATE_LOG_LEVEL: ${GRIDRATE_LOG_LEVEL:-}

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: gridrate
      POSTGRES_DB: gridrate
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while it initialises, the image runs a passing server on the socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gridrate]
      interval: 5s
      retries: 20

  api:
    <<: *gridrate
    command: [gridrate, serve, --host, 0.0.0.0, --port, "8000", --no-worker]
    environment:
      <<: *environment
      GRIDRATE_ADMIN_KEY: ${GRIDRATE_ADMIN_KEY:?choose the first admin key}
      GRIDRATE_PUBLIC_URL: ${GRIDRATE_PUBLIC_URL:-}
      # A proxy on the host arrives from the gateway of compose's network, not from loopback: see docs/deploying.md.
      FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-127.0.0.1,::1}
      GRIDRATE_REQUESTS_A_MINUTE: ${GRIDRATE_REQUESTS_A_MINUTE:-}
      GRIDRATE_WRONG_KEYS_A_MINUTE: ${GRIDRATE_WRONG_KEYS_A_MINUTE:-}
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *gridrate
    command: [gridrate, worker]
    environment: *environment
    healthcheck:
      disable: true # the image's check asks the API

volumes:
  postgres:
