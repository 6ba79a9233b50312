# After evcc-io/evcc#18065.
name: A car that takes 11 kW of a wallbox's 22 is planned with 11
site: ../bench-car.yaml
change:
  grid: {import_limit_kw: 30, breaker_a: 50}
  tariff: {import: {price: null, periods: [{from: "14:00", to: "15:00", price: 0.1}, {price: 0.3}]}}
  appliances: {car: {power_kw: 22}}
plant: {cars: {car: {max_a: 16}}}
steps:
  - request: {appliance: car, now: true}
  - expect: {draw_kw: {car: {at_least: 10.5}}, within: 1min, for: 35s}
  - request: {appliance: car, by: "15:00", energy_kwh: 20}
  - expect: {planned_kw: {car: {at_most: 11.6}}, planned_start_minutes: {car: {at_most: 75}}, within: 10s, for: 20s}
  - request: {appliance: car, by: "15:00", energy_kwh: 8}
  - expect: {off: [car], planned_start_minutes: {car: {at_least: 115}}, within: 15s, for: 20s}
