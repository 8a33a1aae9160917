//! The sections of a configuration, and their keys.

pub const LAYOUT: [(&str, &[&str]); 12] = [
    ("input", &["stream", "sensors", "bads", "unit", "labels", "rename", "info"]),
    ("head", &["forward", "orientation", "montage", "sphere", "grid", "inner_skull", "trans"]),
    ("noise", &["covariance", "baseline_s", "save"]),
    ("filter", &["highpass_hz", "lowpass_hz", "notch_hz"]),
    ("window", &["length_ms", "hop_ms"]),
    ("solver", &["method", "dipoles", "max_dipoles", "subspace_rank", "warm_start", "refine"]),
    ("output", &["name", "osc"]),
    ("regions", &["name", "center_mm", "radius_mm", "label", "band_hz", "direction", "zscore"]),
    (
        "triggers",
        &[
            "name",
            "region",
            "phase_deg",
            "min_amplitude_nam",
            "min_gof",
            "refractory_ms",
            "lead_ms",
        ],
    ),
    ("events", &["channel", "stream", "codes", "epoch_ms", "fit_ms"]),
    ("artifacts", &["detect", "drop_dead_sensors", "eeg_uv", "mag_ft", "grad_ft_cm"]),
    ("safety", &["max_age_ms"]),
];

pub fn keys_of(section: &str) -> &'static [&'static str] {
    LAYOUT.iter().find(|(name, _)| *name == section).map_or(&[], |(_, keys)| keys)
}
