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
//! A trigger needs no hand-over between threads, and a track needs one. The two threads on the
//! data's path write only to sockets that do not block. Whatever may block comes after the collector,
//! or is deferred to a thread of its own.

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
