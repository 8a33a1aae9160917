# Aims at the up state of the slow oscillation in deep sleep, from any EEG cap with 10-05 labels.
#
#   diptrack run config/slow-oscillations.yaml

head:
  grid: {spacing_mm: 10}

filter:
  highpass_hz: 0.1                # the default of 1 Hz would cut into the band
  lowpass_hz: 30

window: {length_ms: 1000, hop_ms: 100}

artifacts:
  min_swing_uv: 300               # slow waves and K-complexes stay below this, and a sleeper does not blink

regions:
  - name: frontal
    under: Fz
    radius_mm: 30
    band_hz: [0.5, 2]

triggers:
  - name: up
    phase_deg: 0                  # outward is positive, so this is the positive peak at the scalp
    max_phase_error_deg: 30
    refractory_ms: 2500
