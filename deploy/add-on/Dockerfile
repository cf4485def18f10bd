# pack.sh puts the source beside this file. Every dependency has wheels, so nothing is compiled.
FROM python:3.13-slim
COPY source /source
RUN pip install --no-cache-dir --only-binary :all: -r /source/deploy/agent-requirements.txt \
    && pip install --no-cache-dir --only-binary :all: --no-deps /source
ENV PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
ARG BUILD_VERSION
ARG BUILD_ARCH
LABEL io.hass.type="addon" io.hass.version="${BUILD_VERSION}" io.hass.arch="${BUILD_ARCH}"
CMD ["python", "-m", "hems_agent.commands.add_on", "http://supervisor", "/config", "/data"]
