FROM rust:1.95-bookworm AS build
# npm brings the map's library into the binary, so that the map works with no internet.
RUN apt-get update && apt-get install --yes --no-install-recommends npm
WORKDIR /source
COPY . .
RUN cargo build --release --locked

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home thintiles \
    && install --directory --owner thintiles --group thintiles /data
COPY --from=build /source/target/release/thintiles /usr/local/bin/thintiles
USER 10001:10001
ENV THINTILES_LISTEN=0.0.0.0:8080 THINTILES_DATA_DIR=/data THINTILES_LOG_FORMAT=json
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=3s --start-period=5m \
    CMD ["curl", "--fail", "--silent", "--output", "/dev/null", "http://127.0.0.1:8080/ready"]
ENTRYPOINT ["thintiles"]
CMD ["serve"]
