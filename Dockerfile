FROM python:3.13-slim AS build
COPY . /src
# Our wheel is built in a step of its own, because pip does not apply constraints to a build's tools.
RUN python -m venv --without-pip /opt/build \
    && python -m pip --python /opt/build/bin/python install \
        --no-cache-dir --only-binary :all: --constraint /src/constraints.txt hatchling \
    && cd /src \
    && /opt/build/bin/python -m hatchling build --target wheel
RUN python -m venv --without-pip /opt/cpower-mqtt \
    && python -m pip --python /opt/cpower-mqtt/bin/python install \
        --no-cache-dir --only-binary :all: --constraint /src/constraints.txt /src/dist/*.whl

FROM python:3.13-slim
# Pillow needs FriBiDi to shape scripts such as Devanagari and Thai.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libfribidi0 \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /opt/cpower-mqtt /opt/cpower-mqtt
# A new named volume takes its owner from this folder.
RUN install -d -o 10001 -g 10001 /data
# The heartbeat is in memory: it wears no SD card, and works with a read-only root.
ENV PATH=/opt/cpower-mqtt/bin:$PATH \
    CPOWER_CONFIG=/config/config.yaml \
    CPOWER_HEARTBEAT_FILE=/dev/shm/cpower-heartbeat \
    STATE_DIRECTORY=/data
USER 10001:10001
VOLUME /data
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["cpower-mqtt", "health"]
ENTRYPOINT ["cpower-mqtt"]
CMD ["run"]
