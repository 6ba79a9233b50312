name: A load that only a circuit's own meter sees sheds what is on that circuit, and nothing else
soc_percent: 10
change:
  grid: {breaker_a: 35}
  devices: {sub: {profile: shelly-pro-3em, url: "tcp://127.0.0.1:15034"}}
  circuits: {workshop: {breaker_a: 16, meter: {device: sub}}}
  appliances: {heater: {circuit: workshop, min_off_minutes: 0}, pump: {phase: 2}}
steps:
  - request: {appliance: heater, now: true}
  - request: {appliance: pump, now: true}
  - expect: {on: [heater, pump], within: 15s, for: 5s}
  - plant: {loads: {saw: {kw: 2.2, phase: 2, circuit: workshop}}}
  - expect: {on: [pump], off: [heater], circuits: {workshop: {highest_phase_a: {at_most: 16}}}, within: 6s, for: 30s}
  - plant: {loads: {saw: {kw: 0}}}
  - expect: {on: [heater, pump], within: 40s}
