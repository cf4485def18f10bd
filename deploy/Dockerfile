# Build from the top of the repository. Every dependency has wheels for amd64 and arm64, so nothing is compiled.
FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY interval_data interval_data
COPY protocol protocol
COPY hems_agent hems_agent
COPY dno_server dno_server
COPY feeder_sim feeder_sim
COPY feederpact feederpact
RUN python -m venv /opt/feederpact \
    && /opt/feederpact/bin/pip install --no-cache-dir --only-binary :all: ".[postgres]"

FROM python:3.13-slim AS installed
# 1883 is also the user of Mosquitto's image, which has to read what the setup writes.
# A new volume takes the owner of the folder on which it is first mounted.
RUN groupadd --gid 1883 feederpact \
    && useradd --uid 1883 --gid 1883 --no-create-home feederpact \
    && install -d -o 1883 -g 1883 /etc/feederpact /var/lib/feederpact /volumes/broker /volumes/operator \
        /volumes/home-broker /volumes/devices /volumes/home-1 /volumes/home-2 /volumes/home-3 /volumes/home-4 /volumes/home-5
COPY --from=build /opt/feederpact /opt/feederpact
ENV PATH=/opt/feederpact/bin:$PATH PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1
USER 1883:1883
WORKDIR /var/lib/feederpact

# The only image with the example's homes in it.
FROM installed AS setup
COPY --chown=1883:1883 deploy/compose_setup.py deploy/mosquitto.conf deploy/home-broker.conf /setup/
COPY --chown=1883:1883 deploy/example /setup/example

FROM installed AS feederpact
CMD ["dno-server", "--help"]
