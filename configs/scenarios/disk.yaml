name: On a full or read-only disk control goes on, and a request that cannot be stored is refused
soc_percent: 10
plant: {ideal: true}
steps:
  - request: {appliance: heater, now: true}
  - expect: {on: [heater], within: 3s}
  - fault: {kind: disk-full}
  - request: {appliance: pump, now: true}
  - expect: {on: [heater], off: [pump], for: 20s}
  - fault: {kind: disk-read-only}
  - set: {load_kw: 10}
  - expect: {off: [heater], within: 3s}
  - mend: all
  - set: {load_kw: 0.5}
  - expect: {on: [heater], off: [pump], within: 90s}
