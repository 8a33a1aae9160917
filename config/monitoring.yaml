# Fits the running average after every trial, so that the operator sees when the dipoles settle.
# The fits go to the outlet diptrack-evoked, and to the live view.
#
#   diptrack replay visual-task_raw.fif.gz
#   diptrack run config/monitoring.yaml --view

head:
  grid: {spacing_mm: 8}           # the solver finds the positions between the points

filter: {highpass_hz: 1, lowpass_hz: 30}

window: {length_ms: 250, hop_ms: 50}

solver: {dipoles: 2}

events:
  channel: STI 014                # or a marker stream, as in stream: {name: Markers}
  codes: [1]                      # one average per code
  epoch_ms: [-200, 500]           # the part up to 0 is the trial's baseline
  fit_ms: [250, 450]

artifacts:
  eeg_uv: 250                     # peak to peak; trials and windows above it are left out
