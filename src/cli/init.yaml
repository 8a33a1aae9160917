# A diptrack configuration. Every key is optional, and paths are relative to this file.
# $summary

input:
  $labels
  $stream # any of name, type, source_id and host
  $sensors # meg, mag, grad, eeg or all
  $unit # overrides what the input declares
  # bads: [Fp1]                   # added to those that the files mark
  # rename: {A1: Cz}
  # info: subject_raw.fif         # a header to take geometry and projectors from

head:                             # a sphere fitted to the sensors, unless told otherwise
  # forward: subject-fwd.fif      # an MNE forward solution
  $montage # measured positions of electrodes or OPMs
  $movement
  # grid: {spacing_mm: 5}

# anatomy:                        # MNI positions, areas and MRI slices
#   subject: subjects/fsaverage   # a FreeSurfer subject's folder

noise:                            # 5 fT/cm, 20 fT and 0.2 uV on the diagonal, or one of:
  # covariance: noise-cov.fif
  # baseline_s: 10                # estimated from the start of the input
  # flanks_s: 30                  # for a rhythm: from the bands beside the filter's
  $external

filter:                           # `fit` applies these too
  highpass_hz: 1                  # 0 turns it off
  $lowpass
  # notch_hz: 50                  # the mains frequency

window:
  $length
  hop_ms: 10

solver:
  method: ap
  dipoles: 1                      # or auto, up to max_dipoles

output:
  name: diptrack                  # the LSL outlet of the tracks

# regions:                        # waveform, band amplitude and phase on NAME-sources
#   - {name: occipital, under: Oz, band_hz: [8, 13]}

# triggers:                       # on NAME-triggers
#   - {name: trough, region: occipital, phase_deg: 180, max_phase_error_deg: 20}

# events:                         # fits of the running averages on NAME-evoked
#   $events
#   codes: [1]
#   epoch_ms: [-200, 500]
#   fit_ms: [80, 120]
