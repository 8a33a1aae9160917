//! Sizes above any real use, checked before memory is spent. docs/faults.md lists them.

pub const CHANNELS: usize = 2048;
pub const RATE_HZ: f64 = 100_000.0;
pub const STREAM_HEADER_BYTES: usize = 64 << 20;
pub const GRID_POINTS: usize = 2_000_000;
/// Channels × points × orientations: 8 GB of `f32`.
pub const LEAD_FIELD_VALUES: usize = 2_000_000_000;
/// Channels × samples of a window or an epoch.
pub const WINDOW_VALUES: usize = 100_000_000;
pub const DIPOLES: usize = 64;
pub const REGIONS: usize = 256;
/// A configuration, montage, label or text header, and the XML header of a stream.
pub const TEXT_BYTES: usize = 32 << 20;
/// A configuration's text, also with its aliases expanded.
pub const YAML_BYTES: usize = 1 << 20;
pub const YAML_NODES: usize = 50_000;
pub const YAML_DEPTH: usize = 16;
