FROM python:3.13-slim AS build
COPY . /src
RUN python -m venv --without-pip /opt/cpower-mqtt \
    && python -m pip --python /opt/cpower-mqtt/bin/python install --no-cache-dir /src

FROM python:3.13-slim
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
