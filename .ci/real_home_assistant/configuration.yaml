homeassistant:
  time_zone: America/Phoenix
  unit_system: UNIT_SYSTEM
  country: US
  latitude: 33.4
  longitude: -112.0
api:
recorder:
  commit_interval: 0
history:
demo:
past:
input_number:
  room: {min: 0, max: 120, step: 0.1, initial: 25.5}
  meter: {min: 0, max: 20000, step: 1, initial: 2400, unit_of_measurement: W}
  charge: {min: 0, max: 100, step: 1, initial: 40, unit_of_measurement: "%"}
input_boolean:
  stop:
  ac:
  furnace:
climate:
  - platform: generic_thermostat
    name: cooler
    heater: input_boolean.ac
    target_sensor: input_number.room
    ac_mode: true
    away_temp: 30
    initial_hvac_mode: cool
  - platform: generic_thermostat
    name: heater
    heater: input_boolean.furnace
    target_sensor: input_number.room
    initial_hvac_mode: heat
