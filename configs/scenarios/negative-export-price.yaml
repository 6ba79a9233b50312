name: Nothing is exported at a negative price
soc_percent: 100
sun_kw: 6
change: {tariff: {export: {price: -0.05}}}
plant: {ideal: true}
steps:
  - expect: {grid_kw: {at_least: -0.05, at_most: 0.2}, within: 8s, for: 30s}
