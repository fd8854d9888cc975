# From the project's root: docker build --file docker/Dockerfile --tag resolvent .

# The binary links to glibc, so BASE_IMAGE's must be at least as new as RUST_IMAGE's.
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG BASE_IMAGE=debian:bookworm-slim

FROM ${RUST_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package resolvent \
    && install -s target/release/resolvent /resolvent

FROM ${BASE_IMAGE}
# A new volume on /data takes this owner.
RUN install -d -o 10001 -g 10001 /data
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /resolvent /usr/local/bin/
COPY LICENSE-* /usr/share/doc/resolvent/
USER 10001:10001
WORKDIR /data
ENV RESOLVENT_LISTEN=0.0.0.0:8080 RESOLVENT_DATA_DIR=/data
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=6s --start-period=40s CMD ["resolvent", "health"]
ENTRYPOINT ["resolvent"]
CMD ["serve"]
