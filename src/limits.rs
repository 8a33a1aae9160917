//! Sizes above any real use, checked before memory is spent. docs/faults.md lists them.

pub const CHANNELS: usize = 2048;
pub const RATE_HZ: f64 = 100_000.0;
pub const STREAM_HEADER_BYTES: usize = 64 << 20;
/// The samples that are taken from a stream in one go.
pub const PULL_SAMPLES: usize = 4096;
pub const GRID_POINTS: usize = 2_000_000;
/// Channels × points × orientations: 8 GB of `f32`.
pub const LEAD_FIELD_VALUES: usize = 2_000_000_000;
/// Channels × samples of a window or an epoch.
pub const WINDOW_VALUES: usize = 100_000_000;
/// The running averages of all event codes, with the buffers that they are made and fitted in.
pub const AVERAGE_BYTES: usize = 2_000_000_000;
pub const DIPOLES: usize = 64;
pub const REGIONS: usize = 256;
/// The electrodes of a montage, and its lines, which may also hold a head shape.
pub const MONTAGE_POINTS: usize = 8192;
pub const MONTAGE_LINES: usize = 200_000;
/// A configuration, montage, label or text header, and the XML header of a stream.
pub const TEXT_BYTES: usize = 32 << 20;
/// A configuration's text, also with its aliases expanded.
pub const YAML_BYTES: usize = 1 << 20;
pub const YAML_NODES: usize = 50_000;
pub const YAML_DEPTH: usize = 16;
/// One sample in a day.
pub const LOWEST_RATE_HZ: f64 = 1e-5;
/// Levels of FIF blocks or XML elements.
pub const NESTING: usize = 32;
pub const XML_NODES: usize = 4_000_000;
/// A channel's name, or an XML tag with its attributes.
pub const LABEL_BYTES: usize = 4096;
/// The tags of one FIF file.
pub const FIF_TAGS: usize = 2_000_000;
pub const SOURCE_SPACES: usize = 1024;
pub const SPLIT_FILES: usize = 10_000;
/// What is read in one piece: the headers of a file, an average or an EDF record.
pub const PART_BYTES: usize = 256 << 20;
pub const MARKERS: usize = 2_000_000;
pub const XDF_STREAMS: usize = 1024;
pub const CLOCK_OFFSETS: usize = 1_000_000;
/// The largest timestamp: Unix time in nanoseconds stays below it.
pub const TIMESTAMP: f64 = 1e20;
pub const CLOCK_RESETS: usize = 1000;
/// A gzipped file may unpack to these bytes plus `GZIP_RATIO` times its own size.
pub const GZIP_FREE_BYTES: u64 = 128 << 20;
pub const GZIP_RATIO: u64 = 200;
/// A volume of an MRI: 512 voxels along each axis.
pub const VOLUME_VOXELS: usize = 1 << 27;
pub const VOXEL_MM: std::ops::RangeInclusive<f64> = 0.1..=10.0;
pub const ATLAS_AREAS: usize = 10_000;
