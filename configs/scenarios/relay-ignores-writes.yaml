name: "A relay's echo is no confirmation: the job counts only what was read back"
soc_percent: 10
plant: {ideal: true}
steps:
  - fault: {kind: ignores-writes, at: board, for: 1min}
  - request: {appliance: pump, now: true, energy_kwh: 0.025}
  - expect: {off: [pump], for: 55s}
  - expect: {delivered_kwh: {pump: {at_least: 0.025}}, within: 75s}
