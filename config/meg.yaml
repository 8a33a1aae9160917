# MEG with the subject's own head model from MNE-Python. Paths are relative to this file: copy it
# beside your files, and put their names in.
#
#   diptrack check meg.yaml
#   diptrack run meg.yaml

input:
  sensors: meg                    # mag, grad, eeg or all
  info: subject_raw.fif           # projectors, bad channels and the head position
  # bads: [MEG 2443]              # added to those that the files mark

head:
  forward: subject-fwd.fif        # leave it out for a sphere fitted to the head shape
  orientation: free               # fixed: along the normals of a surface source space

noise:
  covariance: noise-cov.fif       # or measure it at the start, and keep it:
  # baseline_s: 30
  # save: today-cov.fif

filter: {highpass_hz: 1, lowpass_hz: 40, notch_hz: 50}

window: {length_ms: 250, hop_ms: 10}

solver:
  method: ap
  dipoles: 2
