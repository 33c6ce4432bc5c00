# `docker compose up` runs one server on a volume, at http://localhost:8080.
# `docker compose --profile replicas up` adds two replicas behind a proxy, at http://localhost:8081.
#
# Both ports are open to this machine only. Before opening them further, set THINTILES_TOKEN,
# POSTGRES_PASSWORD and STORE_SECRET in a file named .env.

x-server: &server
  build: .
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 15s

x-access: &access
  THINTILES_TOKEN: ${THINTILES_TOKEN:-}
  THINTILES_ALLOW_ANONYMOUS_WRITES: "true" # Has no effect once there is a token.

x-replica: &replica
  <<: *server
  profiles: [replicas]
  environment:
    <<: *access
    THINTILES_TRUST_FORWARDED_HEADERS: "true"
    THINTILES_CATALOG_URL: postgres://thintiles:${POSTGRES_PASSWORD:-local-only}@postgres/thintiles
    THINTILES_STORE_URL: s3://thintiles
    AWS_ENDPOINT_URL: http://store:7070
    AWS_REGION: us-east-1
    AWS_ACCESS_KEY_ID: thintiles
    AWS_SECRET_ACCESS_KEY: ${STORE_SECRET:-local-only}
  depends_on:
    postgres: { condition: service_healthy }
    store: { condition: service_started }

services:
  thintiles:
    <<: *server
    environment: *access
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["data:/data"]

  replica-1:
    <<: *replica
    volumes: ["cache-1:/data"]

  replica-2:
    <<: *replica
    volumes: ["cache-2:/data"]

  proxy:
    profiles: [replicas]
    image: nginx:1.28-alpine
    restart: unless-stopped
    ports: ["127.0.0.1:8081:80"]
    volumes: ["./config/nginx.conf:/etc/nginx/conf.d/default.conf:ro"]
    depends_on:
      replica-1: { condition: service_healthy }
      replica-2: { condition: service_healthy }

  postgres:
    profiles: [replicas]
    image: postgres:17-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: thintiles
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-local-only}
    volumes: ["catalog:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=thintiles]
      interval: 2s
      retries: 30

  # An S3 gateway whose buckets are folders, so that mounting a volume makes the bucket.
  store:
    profiles: [replicas]
    image: versity/versitygw:v1.8.0
    restart: unless-stopped
    command: [posix, /buckets]
    environment:
      ROOT_ACCESS_KEY: thintiles
      ROOT_SECRET_KEY: ${STORE_SECRET:-local-only}
    volumes: ["objects:/buckets/thintiles"]

volumes:
  data:
  cache-1:
  cache-2:
  catalog:
  objects:
