//! From the engine's results to LSL outlets, OSC, a trigger box, CSV files, the log and the view.

mod average_file;
mod background;
mod collector;
mod csv_writer;
mod loop_timing;
mod monitor;
mod osc;
mod osc_addresses;
mod outlets;
mod publishers;
mod report;
mod serial_line;
mod times;
mod trigger_box;
mod trigger_gate;

pub use average_file::AverageFile;
pub use background::{BackgroundThread, Consumer};
pub use collector::{Collector, EngineReports, Published};
pub use monitor::{Monitor, Observer, Viewer};
pub use osc::Osc;
pub use outlets::{OutletHeaders, subject_of};
pub use publishers::{FitPublisher, Publishers, SamplePublisher};
pub use report::{EngineInfo, Progress, Report, Reporter, report_channel};
pub use trigger_box::{BoxLink, TriggerBox};
pub use trigger_gate::TriggerGate;
