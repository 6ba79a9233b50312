# A bench site with a tank on a relay and a house on SG Ready. Its addresses are never opened.
name: bench
timezone: Europe/Berlin
grid: {import_limit_kw: 11, breaker_a: 25}
tariff: {currency: EUR, import: {price: 0.30}, export: {price: 0.08}}
planner: {horizon_hours: 12}
control: {cycle_seconds: 30}

devices:
  main:   {profile: eastron-sdm630, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 1}
  board:  {profile: waveshare-relay-8, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 2}
  probes: {profile: r4dcb08, url: "rtu:///tmp/edge-bench-rs485?baud=9600", unit: 3}

meter: {device: main}
outdoor: {device: probes, channel: 3}
heat:
  tank:
    {kind: tank, litres: 200, power_kw: 3, phase: 1, min_c: 45, max_c: 65,
     relay: {device: board, channel: 1}, temperature: {device: probes, channel: 1}}
  house:
    {kind: building, kwh_per_k: 5, loss_w_per_k: 170, power_kw: 2.5, phase: all, cop: air, min_c: 20, max_c: 23,
     sg_ready: {device: board, block: 2, boost: 3}, temperature: {device: probes, channel: 2}}
