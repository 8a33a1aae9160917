//! Filters, whitening and the sliding covariance.

/// Cut-offs of the causal filters, each below half the rate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FilterSettings {
    pub highpass_hz: Option<f64>,
    pub lowpass_hz: Option<f64>,
    pub notch_hz: Option<f64>,
}
