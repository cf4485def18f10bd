blueprint:
  name: "Feederpact: appliance"
  description: >-
    Switches an appliance on for each planned run, and off after it. While the agent is away nothing is switched,
    so that a restart does not cut a wash short.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    run:
      name: Planned run
      description: The appliance's "run" entity of the Feederpact device.
      selector:
        entity:
          filter: { integration: mqtt, domain: binary_sensor }
    appliance:
      name: Plug or switch
      selector:
        entity:
          filter: { domain: [switch, input_boolean] }

mode: queued
triggers:
  - trigger: state
    entity_id: !input run
    to: ["on", "off"]
  # Home Assistant or the automation may start, or the plug come back, in the middle of a run.
  - trigger: homeassistant
    event: start
    id: catch_up
  - trigger: event
    event_type: automation_reloaded
    id: catch_up
  - trigger: state
    entity_id: !input appliance
    from: unavailable
    id: plug_is_back
actions:
  - choose:
      - conditions:
          - { condition: state, entity_id: !input run, state: "on" }
        sequence:
          - action: homeassistant.turn_on
            target: { entity_id: !input appliance }
      - conditions:
          - { condition: state, entity_id: !input run, state: "off" }
          - "{{ trigger.id | default('') != 'catch_up' }}"
        sequence:
          - action: homeassistant.turn_off
            target: { entity_id: !input appliance }
