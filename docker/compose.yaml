# One node with the embedded store, on http://127.0.0.1:8080:
#
#   docker compose --file docker/compose.yaml up --detach --build
#
# The variables come from the environment or from docker/.env; docs/deployment.md lists them.

services:
  resolvent:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args: [RUST_IMAGE, BASE_IMAGE]
    environment:
      # NAME=SECRET, with commas between. Once there is a key, every request needs one.
      RESOLVENT_API_KEYS: ${RESOLVENT_API_KEYS:-}
      # Safe only while the port is published on loopback: remove this line before you publish it further.
      RESOLVENT_ALLOW_ANONYMOUS: "true"
      RESOLVENT_DRAIN: 10s
    # The drain, and time to put the remaining jobs back.
    stop_grace_period: 25s
    ports:
      - 127.0.0.1:${RESOLVENT_PORT:-8080}:8080
    volumes:
      - data:/data
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: json-file
      options: {max-size: 20m, max-file: "5"}

volumes:
  data:
