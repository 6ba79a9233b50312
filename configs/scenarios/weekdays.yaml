name: Of two daily windows, only the one for this weekday has a job
start: 2026-06-07T11:58  # a Sunday
change:
  control: {cycle_seconds: 30}
  appliances:
    pump:
      energy_kwh: 0.1
      daily:
        - {from: "12:00", by: "12:15", days: [mon, tue, wed, thu, fri, sat]}
        - {from: "12:15", by: "12:45", days: [sun], energy_kwh: 0.3}
steps:
  - wait: 16min
  - expect: {off: [pump], delivered_kwh: {pump: {at_most: 0}}}
  - wait: 35min
  - expect: {off: [pump], delivered_kwh: {pump: {at_least: 0.29, at_most: 0.32}}}
