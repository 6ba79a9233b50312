name: A new peak sheds a load only after its minimum on time
soc_percent: 10
history_days: 7
change:
  tariff:
    import: {price: null, periods: [{from: "12:00", to: "14:00", price: 0.1}, {price: 0.3}]}
    demand: {per_kw: 12, free_kw: 4}
  appliances: {heater: {min_on_minutes: 2}}
  control: {cycle_seconds: 5}
steps:
  - request: {appliance: heater, by: "23:00"}
  - expect: {on: [heater], within: 30s}
  - set: {load_kw: 5}
  - expect: {on: [heater], for: 110s}
  - expect: {off: [heater], within: 30s}
