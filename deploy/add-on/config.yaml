name: Feederpact
version: "0.2.0"
slug: feederpact
description: Plans appliances, car and battery at the lowest bill, alone or together with the network operator
arch: [aarch64, amd64]
startup: application
boot: auto
homeassistant_api: true
services: ["mqtt:need"]
map:
  - type: addon_config
    read_only: false
options: {}
schema: {}
