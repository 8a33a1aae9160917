# A study of trough, peak and random-phase trials on occipital alpha, through a trigger box.
# docs/closed-loop.md runs it on the demo. This is research software, not a medical device.
#
#   diptrack run config/stimulation.yaml --record session-01 --view

head:
  grid: {spacing_mm: 10}

window: {hop_ms: 50}

regions:
  - {name: occipital, under: Oz, radius_mm: 30, band_hz: [8, 13], direction: [0, -1, 0]}

triggers:
  - &trough {name: trough, phase_deg: 180, code: 1, count: 3, max_phase_error_deg: 20, lead_ms: 20}
  - {<<: *trough, name: peak, phase_deg: 0, code: 2}
  - {<<: *trough, name: any, phase_deg: random, code: 3}
  - {<<: *trough, name: probe, code: 4, sham: true}   # no pulse, so its phase can be judged afterwards

schedule: {order: shuffled, seed: 1}    # give each person a seed of their own

safety:
  min_interval_ms: 2000
  control: {name: operator}             # a marker stream that may send "arm" and "pause"

output:
  serial: {port: ./mock-box, pulse_ms: 10}   # a real one is /dev/ttyUSB0, /dev/cu.usbserial-… or COM3
