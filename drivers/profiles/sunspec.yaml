title: SunSpec inverter, battery or meter
roles: [meter, pv, battery, bms]
evidence: real captures of SMA, SolarEdge and Kostal's chain; an emulator's of the 7xx models
caveat: >-
  On SMA and Kostal no timer is written, and of a limit only its percentage, so they need `control: true`. On SMA the
  installer must allow external setpoints and sets the fallback, and a release leaves the percentage at 100. A release
  leaves a battery's rates at 100 % and its control mode at 0.
driver: sunspec      # the device lists its own models, so there are no addresses here
timeout_s: 1.0       # a Fronius Primo needs 800 ms
max_hole: 60
