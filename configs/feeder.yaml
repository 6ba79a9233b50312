# A street of 60 homes and a bakery behind one transformer.
#   edge feeder plan --config configs/feeder.yaml
#   edge feeder run --config configs/feeder.yaml     (needs a broker)
name: maple-street
timezone: Europe/Berlin

transformer:
  rating_kva: 160
  voltage_v: 400              # between two phases
  resistance_ohm: 0.015       # of both windings, referred to the secondary
  reactance_ohm: 0.037        # for the voltage drop
  core_loss_kw: 0.3
  other_load_kw: 35           # or a series file

generation:
  currency: EUR
  periods:
    - {from: "06:00", price: 0.19}
    - {from: "22:00", price: 0.09}
  per_kw2_hour: 0.0001

slots: {minutes: 30, from: "12:00"}

sites:
  flat:
    count: 40
    line_ohm: 0.08
    jobs:
      dishwasher: {power_kw: 1, power_factor: 0.65, run_minutes: 120, from: "20:00", by: "07:00"}
      washer: {power_kw: 0.5, power_factor: 0.57, run_minutes: 90, by: "22:00"}
      water-heater: {power_kw: 2, run_minutes: 150}
  house:
    count: 20
    line_ohm: 0.2
    jobs:
      car: {power_kw: 11, power_factor: 0.98, run_minutes: 180, from: "18:00", by: "07:00"}
      heat-pump: {power_kw: 3, power_factor: 0.85, run_minutes: 240}
  bakery:
    line_ohm: 0.05
    jobs:
      oven: {power_kw: 30, run_minutes: 180, from: "02:00", by: "06:00"}

# For `edge feeder run`, which takes the sites' loads from their gateways and not from `sites`.
mqtt: {host: 127.0.0.1}
congestion_price: 1.0
