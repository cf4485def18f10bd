# A broker with TLS and ACLs, the server, and five homes on synthetic data (deploy/example).
# The homes' devices and meters are simulated, and talk to the agents over a second broker.
#
#   docker compose up
#   docker compose exec server cat /etc/feederpact/bundle/api.token     # for http://localhost:8000/
#
# The credentials are made on the first run, and live only in the volumes.
name: feederpact

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-sign-in: &sign-in
  FEEDERPACT_BROKER: mqtts://broker:8883
  FEEDERPACT_BROKER_PASSWORD_FILE: /etc/feederpact/bundle/broker.password
  FEEDERPACT_BROKER_CA_FILE: /etc/feederpact/bundle/ca.crt

x-client: &client
  <<: *confined
  build: {context: ., dockerfile: deploy/Dockerfile, target: feederpact}
  restart: unless-stopped
  depends_on:
    broker: {condition: service_started}

x-agent: &agent
  <<: *client
  command: [hems-agent, run, --config, /etc/feederpact/home.toml]
  networks: [homes, devices]
  healthcheck:
    test: [CMD, hems-agent, check, --config, /etc/feederpact/home.toml]
    interval: 60s
    timeout: 40s
    start_period: 30s

x-agent-environment: &agent-environment
  <<: *sign-in
  FEEDERPACT_HOME_BROKER: mqtt://home-broker:1883
  FEEDERPACT_NEIGHBOURHOOD: example
  FEEDERPACT_STATE_DIR: /var/lib/feederpact

services:
  setup:
    <<: *confined
    build: {context: ., dockerfile: deploy/Dockerfile, target: setup}
    command: [python, /setup/compose_setup.py, /volumes, "mqtts://broker:8883"]
    network_mode: none
    volumes:
      - broker:/volumes/broker
      - operator:/volumes/operator
      - home-broker:/volumes/home-broker
      - devices:/volumes/devices
      - home-1:/volumes/home-1
      - home-2:/volumes/home-2
      - home-3:/volumes/home-3
      - home-4:/volumes/home-4
      - home-5:/volumes/home-5

  broker:
    <<: *confined
    # 2.1 deprecates password_file and acl_file.
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    command: [mosquitto, -c, /etc/mosquitto/feederpact/mosquitto.conf]
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
    networks: [homes, operator]
    volumes: ["broker:/etc/mosquitto/feederpact:ro"]
    healthcheck:
      # Healthy means that TLS works and that a stranger is turned away.
      test:
        - CMD-SHELL
        - >-
          mosquitto_sub -h 127.0.0.1 -p 8883 --cafile /etc/mosquitto/feederpact/ca.crt -t health -E 2>&1
          | grep -qi 'not authori'
      interval: 60s
      timeout: 10s
      start_period: 30s

  server:
    <<: *client
    # A fixed id lets a new container resume at once, without waiting for the old one's lease.
    command: [dno-server, serve, --config, /etc/feederpact/operator.toml, --host, 0.0.0.0, --port, "8000",
              --server-id, main]
    environment:
      <<: *sign-in
      FEEDERPACT_BROKER_USERNAME: server/main
      FEEDERPACT_API_TOKEN_FILE: /etc/feederpact/bundle/api.token
      FEEDERPACT_API_READ_TOKEN_FILE: /etc/feederpact/bundle/api-read.token
      FEEDERPACT_DATABASE: /var/lib/feederpact/feederpact.db
    networks: [operator]
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["operator:/etc/feederpact:ro", "data:/var/lib/feederpact"]
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
      interval: 15s
      timeout: 10s
      start_period: 30s

  # In the field each home has its own. The operator's services have no route to it.
  home-broker:
    <<: *confined
    image: eclipse-mosquitto:2.0
    user: "1883:1883"
    command: [mosquitto, -c, /etc/mosquitto/feederpact/mosquitto.conf]
    restart: unless-stopped
    depends_on:
      setup: {condition: service_completed_successfully}
    networks: [devices]
    volumes: ["home-broker:/etc/mosquitto/feederpact:ro"]
    healthcheck:
      test: [CMD, mosquitto_sub, -h, 127.0.0.1, -p, "1883", -t, health, -E]
      interval: 60s
      timeout: 10s
      start_period: 30s

  devices:
    <<: *client
    command: [python, -m, feeder_sim.living.real_time, /etc/feederpact, "mqtt://home-broker:1883"]
    init: true
    depends_on:
      home-broker: {condition: service_started}
    networks: [devices]
    volumes: ["devices:/etc/feederpact:ro"]
    healthcheck:
      # Healthy means that readings arrive.
      test: [CMD, python, -c, "from paho.mqtt.subscribe import simple; simple('hems-agent/+/readings', hostname='home-broker', port=1883)"]
      interval: 60s
      timeout: 40s
      start_period: 30s

  home-1:
    <<: *agent
    environment: {<<: *agent-environment, FEEDERPACT_BROKER_USERNAME: home/example/home-1}
    volumes: ["home-1:/etc/feederpact:ro", "home-1-state:/var/lib/feederpact"]

  home-2:
    <<: *agent
    environment: {<<: *agent-environment, FEEDERPACT_BROKER_USERNAME: home/example/home-2}
    volumes: ["home-2:/etc/feederpact:ro", "home-2-state:/var/lib/feederpact"]

  home-3:
    <<: *agent
    environment: {<<: *agent-environment, FEEDERPACT_BROKER_USERNAME: home/example/home-3}
    volumes: ["home-3:/etc/feederpact:ro", "home-3-state:/var/lib/feederpact"]

  home-4:
    <<: *agent
    environment: {<<: *agent-environment, FEEDERPACT_BROKER_USERNAME: home/example/home-4}
    volumes: ["home-4:/etc/feederpact:ro", "home-4-state:/var/lib/feederpact"]

  home-5:
    <<: *agent
    environment: {<<: *agent-environment, FEEDERPACT_BROKER_USERNAME: home/example/home-5}
    volumes: ["home-5:/etc/feederpact:ro", "home-5-state:/var/lib/feederpact"]

networks:
  homes: {internal: true}
  devices: {internal: true}
  operator:

volumes:
  broker:
  operator:
  data:
  home-broker:
  devices:
  home-1:
  home-1-state:
  home-2:
  home-2-state:
  home-3:
  home-3-state:
  home-4:
  home-4-state:
  home-5:
  home-5-state:
