//! Filters, whitening and the sliding covariance, and the checks that keep bad samples out of them.

mod baseline;
mod bridges;
mod covariance;
mod filter;
mod flanks;
mod interpolator;
mod noise_model;
mod notch;
mod preprocessor;
mod projectors;
pub mod quality;
mod sample_buffer;
mod sliding;
mod source_covariance;
mod stage;
#[cfg(any(feature = "cli", test))]
pub mod timestamps;
mod whitener;
mod window;

pub use baseline::{Baseline, MeasuredNoise};
pub use bridges::{BridgeWatch, bridge_patterns};
pub use filter::{Filter, FilterSettings};
pub use flanks::{FlankCollector, FlankFilter, FlankHistory, FlankSettings};
pub use interpolator::Interpolator;
pub use noise_model::{NoiseModel, usual_noise};
pub use preprocessor::{Preprocessor, Quality, SampleInfo};
pub use projectors::ProjectorSpan;
pub use quality::ArtifactSettings;
pub use sample_buffer::SampleBuffer;
pub use sliding::SlidingSum;
pub use source_covariance::SourceCovariance;
pub use stage::{Reader, Stage};
pub use whitener::{SensorWeights, Whitener};
pub use window::{History, Window};
