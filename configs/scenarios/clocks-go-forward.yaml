name: A daily job meets its deadline in a 23-hour day
start: 2026-03-29T00:50
change: {control: {cycle_seconds: 30}, appliances: {pump: {energy_kwh: 1.5, daily: {from: "01:00", by: "03:30"}}}}
plant: {ideal: true}
steps:
  - wait: 100min
  - expect: {off: [pump], delivered_kwh: {pump: {at_least: 1.49, at_most: 1.53}}}
