//! Live input and output: LSL, threads, reconnection and health.
//!
//! ```text
//! inlet thread: input ─► feeder ─► pipeline (sample path) ─► triggers, sources ─► LSL, OSC
//!                                     ▼ queue                        ▼ reports
//! fit thread:   markers ─► fit_thread (fit path) ─► tracks, evoked ─► LSL, OSC
//!                                                                    ▼ reports
//! main thread:  session, watchdog ─► collector ─► CSV thread, monitor thread (log, view)
//! ```
//!
//! The *sample path* is the work done for every sample, such as the regions' waveforms and the triggers.
//! It runs on the thread that receives the samples, so a trigger never waits for another thread. The
//! *fit path* fits the dipoles, on a second thread. Both threads write only to sockets that do not
//! block. Anything that may block, such as a file or the log, is done by other threads.

mod arming;
mod deferred;
mod feeder;
mod fit_thread;
mod input;
mod log_once;
pub mod lsl;
mod model;
mod output;
mod pacer;
mod pipeline;
mod player;
mod priority;
mod record;
mod session;
mod stop;
mod summary;
#[cfg(all(test, not(feature = "liblsl")))]
mod tests;
mod threads;
mod watchdog;

pub use input::probe;
pub use player::Player;
pub use record::Recorder;
pub use session::Session;
pub use stop::Stop;
