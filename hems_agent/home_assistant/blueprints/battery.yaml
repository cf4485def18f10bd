blueprint:
  name: "Feederpact: battery"
  description: >-
    Runs your inverter's own actions for each planned mode. In them, power_kw and power_w are the planned power, always
    positive. After a minute without a plan the battery goes back to following the house.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    battery_mode:
      name: Planned mode
      description: The "Battery mode" entity of the Feederpact device.
      selector:
        entity:
          filter: { integration: mqtt, domain: sensor, device_class: enum }
    power:
      name: Planned power
      description: Its "Battery power" entity.
      selector:
        entity:
          filter: { integration: mqtt, domain: sensor, device_class: power }
    follow_house:
      name: Follow the house
      description: Keep the grid at zero. Inverters call it self-consumption or automatic.
      selector: { action: {} }
    hold:
      name: Hold
      description: Neither charge nor discharge.
      selector: { action: {} }
    charge:
      name: Charge
      description: Charge at power_w, from the grid if need be.
      selector: { action: {} }
    discharge:
      name: Discharge
      description: Discharge at power_w.
      selector: { action: {} }

mode: restart
max_exceeded: silent
triggers:
  - trigger: state
    entity_id: !input battery_mode
    to: null
  - trigger: state
    entity_id: !input power
    to: null
    id: power
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
variables:
  battery_mode: !input battery_mode
  power: !input power
# Many inverters keep their settings in flash, so a change of power that the mode has no use for is not written.
conditions: "{{ trigger.id | default('') != 'power' or states(battery_mode) in ['charge', 'discharge'] }}"
actions:
  # Mode and power arrive one after the other, and whichever comes meanwhile starts this anew.
  - delay: { seconds: "{{ 1 if has_value(battery_mode) else 60 }}" }
  - variables:
      power_kw: "{{ states(power) | float(0) | abs }}"
      power_w: "{{ (power_kw * 1000) | round(0) }}"
  - choose:
      - conditions: "{{ is_state(battery_mode, 'hold') }}"
        sequence: !input hold
      - conditions: "{{ is_state(battery_mode, 'charge') }}"
        sequence: !input charge
      - conditions: "{{ is_state(battery_mode, 'discharge') }}"
        sequence: !input discharge
    default: !input follow_house
