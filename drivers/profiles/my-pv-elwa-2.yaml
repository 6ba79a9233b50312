title: my-PV AC ELWA 2
roles: [heater, thermometer]
caveat: >-
  Set its control type to Modbus TCP, its power timeout to 60 s, and its highest temperature to `max_c`. If Edge dies it
  stops after that timeout, and heats no more unless its own hot-water boost is on: set that a few degrees below
  `min_c`. Channel 1 is the water at the rod.
max_hole: 0
heater:
  power_w: {address: 1000, at_most: {constant: 10000}}
  control:
    revert_s: 60
    refresh_s: 5
    # What is read there is the power drawn.
    "on": [{address: 1000, value: power_w, readable: false}]
    "off": [{address: 1000, value: 0, readable: false}]
thermometer:
  temperature_c: [{address: 1001, scale: 0.1, at_most: {constant: 150}}]
notices:
  short-timeout:
    about: heater
    when: [{address: 1004, between: [1, 19]}]
    text: Its power timeout is under 20 s, so a few lost frames stop the heating. Set it to 60 s.
signs:
  - {address: 1002, scale: 0.1, between: [20, 99]}    # the temperature at which it stops
  - {address: 1001, scale: 0.1, between: [1, 110]}
  - {address: 1000, between: [0, 3700]}
  - {address: 1004, between: [1, 3600]}
