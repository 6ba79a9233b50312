title: SunSpec inverter, battery or meter
roles: [meter, pv, battery, bms]
evidence: real captures of SMA, SolarEdge and Kostal's chain; an emulator's of the 7xx models
caveat: >-
  When Edge stops, it leaves a battery's rates at 100 % and its control mode at 0. SMA and Kostal inverters need
  `control: true`, because Edge writes only their limit's percentage, and no timer that would undo it. On an SMA, the
  installer must allow external setpoints and set the fallback; when Edge stops, it leaves the percentage at 100.
driver: sunspec      # the device lists its own models, so there are no addresses here
timeout_s: 1.0       # a Fronius Primo needs 800 ms
max_hole: 60
