//! Filters, whitening and the sliding covariance, and the checks that keep bad samples out of them.

mod artifacts;
mod baseline;
mod clock;
mod covariance;
mod filter;
mod notch;
mod record;
mod sensor_watch;
mod sliding;
mod whitener;
mod window;

pub use artifacts::{ArtifactDetector, ArtifactSettings};
pub use baseline::Baseline;
pub use clock::GapDetector;
pub use filter::{Filter, FilterSettings};
pub use record::Record;
pub use sensor_watch::SensorWatch;
pub use sliding::SlidingSum;
pub use whitener::{NoiseModel, Whitener};
pub use window::{History, Window};

/// Keeps a decaying state above the subnormal numbers, which are a hundred times slower.
const TINY: f64 = 1e-100;
