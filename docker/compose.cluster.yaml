# Three NATS servers, API nodes on http://127.0.0.1:8080 and :8081, and any number of workers:
#
#   docker compose --file docker/compose.cluster.yaml up --detach --build --scale worker=4
#
# The variables come from the environment or from docker/.env; docs/deployment.md lists them.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 20m, max-file: "5"}

x-nats: &nats
  <<: *service
  image: ${NATS_IMAGE:-nats:2.15}
  environment:
    # NATS parses each value as it does nats.conf, hence the inner quotes.
    NATS_PASSWORD: '"${NATS_PASSWORD:-resolvent}"'
    NATS_ROUTES: >-
      ["nats://resolvent:${NATS_PASSWORD:-resolvent}@nats-1:6222",
      "nats://resolvent:${NATS_PASSWORD:-resolvent}@nats-2:6222",
      "nats://resolvent:${NATS_PASSWORD:-resolvent}@nats-3:6222"]
  networks: [store]

x-settings: &settings
  # The first address's credentials serve for all.
  RESOLVENT_NATS: nats://resolvent:${NATS_PASSWORD:-resolvent}@nats-1:4222,nats://nats-2:4222,nats://nats-3:4222
  RESOLVENT_NATS_REPLICAS: "3"
  RESOLVENT_DRAIN: 10s

x-node: &node
  <<: *service
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args: [RUST_IMAGE, BASE_IMAGE]
  # A node waits 30 s for NATS to elect its leaders, and is restarted if that was not enough.
  depends_on: [nats-1, nats-2, nats-3]
  # The drain, and time to put the remaining jobs back.
  stop_grace_period: 25s
  cap_drop: [ALL]

# Large uploads wait in the container's /tmp, so it must be writable, and on disk rather than a tmpfs.
x-api: &api
  <<: *node
  command: [serve, --workers, "0"]
  environment:
    <<: *settings
    # NAME=SECRET, with commas between. Once there is a key, every request needs one.
    RESOLVENT_API_KEYS: ${RESOLVENT_API_KEYS:-}
    # Safe only while the ports are published on loopback: remove this line before you publish them further.
    RESOLVENT_ALLOW_ANONYMOUS: "true"
  networks: [default, store]

services:
  nats-1:
    <<: *nats
    command: [--config, /etc/resolvent/nats.conf, --name, nats-1]
    volumes: ["./nats.conf:/etc/resolvent/nats.conf:ro,z", "nats-1:/data"]
  nats-2:
    <<: *nats
    command: [--config, /etc/resolvent/nats.conf, --name, nats-2]
    volumes: ["./nats.conf:/etc/resolvent/nats.conf:ro,z", "nats-2:/data"]
  nats-3:
    <<: *nats
    command: [--config, /etc/resolvent/nats.conf, --name, nats-3]
    volumes: ["./nats.conf:/etc/resolvent/nats.conf:ro,z", "nats-3:/data"]

  api-1:
    <<: *api
    ports: ["127.0.0.1:${RESOLVENT_PORT:-8080}:8080"]
  api-2:
    <<: *api
    ports: ["127.0.0.1:${RESOLVENT_SECOND_PORT:-8081}:8080"]

  worker:
    <<: *node
    command: [worker]
    environment:
      <<: *settings
      # One job in each container, so that --scale sets how many run at once.
      RESOLVENT_WORKERS: "1"
    networks: [store]

networks:
  store:
    internal: true

volumes:
  nats-1:
  nats-2:
  nats-3:
