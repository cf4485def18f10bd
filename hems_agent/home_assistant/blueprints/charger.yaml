blueprint:
  name: "Feederpact: car charger"
  description: >-
    Sets a charger's current to the planned power, and pauses it when none is planned. After five minutes without a
    plan it charges at the largest current, so that the car is not left empty.
  domain: automation
  homeassistant:
    min_version: 2024.10.0
  input:
    power:
      name: Planned power
      description: The car's "power" entity of the Feederpact device.
      selector:
        entity:
          filter: { integration: mqtt, domain: sensor, device_class: power }
    charging:
      name: Charging switch
      selector:
        entity:
          filter: { domain: [switch, input_boolean] }
    current:
      name: Current limit
      description: The charger's setting in amperes. Leave it empty for a charger that is only on or off.
      default: ""
      selector:
        entity:
          filter: { domain: [number, input_number] }
    phases:
      name: Phases
      default: 1
      selector:
        number: { min: 1, max: 3, mode: box }
    volts:
      name: Voltage of a phase
      default: 230
      selector:
        number: { min: 100, max: 260, unit_of_measurement: V, mode: box }
    least_amps:
      name: Smallest current
      description: Give the car the same limit as min_kw in the home's file, or it will charge faster than planned.
      default: 6
      selector:
        number: { min: 1, max: 32, unit_of_measurement: A, mode: box }
    most_amps:
      name: Largest current
      default: 16
      selector:
        number: { min: 6, max: 80, unit_of_measurement: A, mode: box }

mode: restart
max_exceeded: silent
triggers:
  - trigger: state
    entity_id: !input power
    to: null
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  - trigger: state
    entity_id: !input charging
    from: unavailable
variables:
  power: !input power
  current: !input current
  phases: !input phases
  volts: !input volts
  least_amps: !input least_amps
  most_amps: !input most_amps
actions:
  # A set-point that arrives meanwhile starts this anew.
  - if: "{{ not has_value(power) }}"
    then:
      - delay: { minutes: 5 }
  - variables:
      amps: "{{ states(power) | float * 1000 / volts / phases if has_value(power) else most_amps }}"
  - if: "{{ amps < 0.2 }}"
    then:
      - action: homeassistant.turn_off
        target: { entity_id: !input charging }
      - stop: No charging is planned
  - if: "{{ current != '' and has_value(current) }}"
    then:
      - action: "{{ current.split('.')[0] }}.set_value"
        continue_on_error: true
        target: { entity_id: "{{ current }}" }
        data:
          value: "{{ [[amps | round(0), least_amps] | max, most_amps, state_attr(current, 'max')] | min }}"
  - action: homeassistant.turn_on
    target: { entity_id: !input charging }
