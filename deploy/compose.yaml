# The whole service on one machine. Copy env.example to .env beside this file, fill it in, then:
#   docker compose -f deploy/compose.yaml up --build --detach
name: fecg

x-fecg: &fecg
  image: fecg-cloud
  pull_policy: never
  # Every setting in .env reaches every part, and replaces its default below.
  env_file:
    - {path: .env, required: false}
  environment:
    FECG_DATABASE_URL: ${FECG_DATABASE_URL:-postgresql://fecg:${POSTGRES_PASSWORD:?}@postgres:5432/fecg}
    FECG_BROKER_URL: ${FECG_BROKER_URL:-redis://:${REDIS_PASSWORD:?}@redis:6379/0}
    FECG_S3_ENDPOINT_URL: ${FECG_S3_ENDPOINT_URL-http://seaweedfs:8333}  # set but empty means Amazon S3
    FECG_S3_BUCKET: ${FECG_S3_BUCKET:-fecg}
    FECG_S3_ACCESS_KEY: ${FECG_S3_ACCESS_KEY-fecg}
    FECG_S3_SECRET_KEY: ${FECG_S3_SECRET_KEY-${S3_SECRET_KEY:?}}
    FECG_METRICS_KEY: ${FECG_METRICS_KEY:-${METRICS_KEY:-}}
    FECG_PUBLIC_URL: ${FECG_PUBLIC_URL:-https://${DOMAIN:-localhost}}
    FECG_TRUSTED_PROXIES: ${FECG_TRUSTED_PROXIES:-1}
  read_only: true
  volumes: [/tmp]  # on disk, not in memory: uploads are spooled here
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [inside, objects, outside]  # outside for the proxy and for notifications; no port is published
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate: {condition: service_completed_successfully}

x-heartbeat: &heartbeat
  test: [CMD-SHELL, "find /tmp/alive -mmin -1 | grep -q ."]
  start_period: 3m  # a worker first compiles its signal processing

services:
  migrate:
    <<: *fecg
    build: {context: .., dockerfile: deploy/Dockerfile}
    pull_policy: build
    command: [migrate, --create-bucket]
    restart: on-failure
    depends_on:
      postgres: {condition: service_healthy}
      seaweedfs: {condition: service_healthy}

  api:
    <<: *fecg
    command: [api, --host=0.0.0.0, --port=8000, --workers=2]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
      start_period: 30s

  live-worker:
    <<: *fecg
    command: [worker, --queue=live, --concurrency=2]
    healthcheck: *heartbeat

  batch-worker:
    <<: *fecg
    command: [worker, --queue=batch, --concurrency=1]
    healthcheck: *heartbeat
    cpu_shares: 64  # of 1024: phones get the processor first
    stop_grace_period: 5m  # a job cut off after this is run again

  scheduler:
    <<: *fecg
    command: [scheduler]
    healthcheck: *heartbeat

  proxy:
    image: caddy:2
    environment:
      DOMAIN: ${DOMAIN:-localhost}
    ports: ["80:80", "443:443"]
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro", "certificates:/data"]
    networks: [outside]
    restart: unless-stopped

  postgres:
    image: postgres:16
    environment:
      POSTGRES_USER: fecg
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["database:/var/lib/postgresql/data"]
    shm_size: 256m
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=fecg]
      interval: 3s
      start_period: 1m
    networks: [inside]
    restart: unless-stopped

  redis:
    image: redis:7
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD:?}"]
    volumes: ["broker:/data"]
    networks: [inside]
    restart: unless-stopped

  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    # The master, volume and filer ports ask for no key, so they stay on the container's loopback.
    # The S3 gateway's gRPC port, which can add S3 users, always listens where the S3 port does. The signing
    # key below makes it refuse every caller without a token, and only our own containers share its network.
    command:
      - server
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment:
      AWS_ACCESS_KEY_ID: fecg
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?}
      WEED_JWT_FILER_SIGNING_KEY: ${S3_SECRET_KEY:?}
    volumes: ["objects:/data"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 3s
      start_period: 1m
    networks: [objects]
    restart: unless-stopped

networks:
  inside: {internal: true}
  objects: {internal: true}
  outside:

volumes:
  broker:
  certificates:
  database:
  objects:
