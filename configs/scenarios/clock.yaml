name: A clock that boots in 1970 or jumps loses no request and counts no false energy
change: {control: {cycle_seconds: 20}}
plant: {ideal: true}
steps:
  - request: {appliance: heater, by: "14:00", energy_kwh: 2}
  - wait: 10min
  - fault: {kind: clock-in-1970, for: 20min}
  - wait: 25min
  - fault: {kind: clock-jump, value: 86400, for: 5min}
  - wait: 10min
  - fault: {kind: clock-jump, value: -3600, for: 5min}
  - wait: 76min
  - expect: {off: [heater], delivered_kwh: {heater: {at_least: 1.98, at_most: 2.08}}}  # a kill forgets up to two minutes
