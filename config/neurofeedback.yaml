# Feeds back the alpha rhythm of the occipital cortex, from any EEG cap with 10-05 labels.
# Read occipital_amplitude, occipital_zscore or occipital_reward from the outlet diptrack-sources.
#
#   diptrack replay eyes-closed.edf --loop
#   diptrack run config/neurofeedback.yaml

noise:
  baseline_s: 10                  # a quiet start gives the noise, and the z-score's reference

head:
  grid: {spacing_mm: 8}           # the solver finds the positions between the points

filter: {highpass_hz: 1, lowpass_hz: 40}

window: {length_ms: 500, hop_ms: 25}

solver:
  dipoles: 2                      # strong ones outside the region are kept out of its signal

regions:
  - name: occipital
    under: Oz                     # a channel or a 10-05 site
    radius_mm: 30
    band_hz: [8, 13]
    direction: [0, -1, 0]         # backwards counts as positive
    zscore: true
    reward: {above_percentile: 70, over_s: 60}   # occipital_reward is 1 for the best 30 %

output:
  name: diptrack
  # osc: 127.0.0.1:9000           # for Max, Pure Data or Unity
