# The base images are arguments so that a mirror, or deploy/check-container.sh, can replace them.
ARG RUST_IMAGE=rust:1-slim-bookworm
ARG PYTHON_IMAGE=python:3.11-slim-bookworm

FROM ${RUST_IMAGE} AS wheel
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-pip \
    && rm -rf /var/lib/apt/lists/*
WORKDIR /source
COPY . .
# The wheel uses Python's stable ABI, so the next stage may have a newer Python than this one.
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheel . && rm -rf rust_cddp/target

FROM ${PYTHON_IMAGE} AS environment
# "[dask]" adds what `serve --dask` needs.
ARG EXTRAS=""
COPY --from=wheel /wheel /wheel
RUN python3 -m venv /opt/basinplan \
    && /opt/basinplan/bin/pip install --no-cache-dir "$(echo /wheel/*.whl)${EXTRAS}"

FROM ${PYTHON_IMAGE}
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data basinplan \
    && install --directory --owner basinplan --group basinplan /data
COPY --from=environment /opt/basinplan /opt/basinplan
ENV PATH=/opt/basinplan/bin:$PATH \
    BASINPLAN_LISTEN=0.0.0.0:50051 \
    BASINPLAN_HEALTH_LISTEN=0.0.0.0:50052 \
    BASINPLAN_METRICS=0.0.0.0:9464 \
    BASINPLAN_DATA=/data \
    BASINPLAN_LOG_FORMAT=json
# By number, so that Kubernetes can verify that it is not root.
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 50051 50052 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=20s CMD ["basinplan", "health"]
# No shell in between, so that SIGTERM reaches the server.
ENTRYPOINT ["basinplan"]
CMD ["serve"]
