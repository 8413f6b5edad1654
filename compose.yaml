# Put POSTGRES_PASSWORD and AMBIT_SECRET_KEY in .env, then:
#   docker compose up -d
#   docker compose run --rm ambit init --admin you@example.com
services:
  ambit:
    build: .
    restart: unless-stopped
    ports: ["127.0.0.1:8080:8080"]
    environment:
      AMBIT_DB: postgres://ambit@db/ambit
      PGPASSWORD: ${POSTGRES_PASSWORD:?}
      AMBIT_SECRET_KEY: ${AMBIT_SECRET_KEY:?}
      AMBIT_BASE_URL: ${AMBIT_BASE_URL:-http://127.0.0.1:8080}
    depends_on:
      db: {condition: service_healthy}
  db:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: ambit
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["db:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, ambit]
      interval: 2s
      retries: 30
volumes:
  db:
