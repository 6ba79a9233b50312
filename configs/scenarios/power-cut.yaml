name: After a power cut the job goes on where it was
plant: {ideal: true}
steps:
  - request: {appliance: pump, now: true, energy_kwh: 0.1}
  - wait: 2min
  - fault: {kind: killed, for: 10min}
  - fault: {kind: reboot, at: board}
  - wait: 13min
  - expect: {off: [pump], delivered_kwh: {pump: {at_least: 0.099, at_most: 0.105}}}
