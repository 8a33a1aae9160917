//! Log messages about the incoming samples. The receiving thread only posts them, and another thread
//! logs them, since logging may block.

use crate::live::deferred::Deferred;
use crate::live::log_once::LogOnce;
use crate::signal::timestamps::Finding;

pub enum Remark {
    Repeats,
    NoTimestamp,
    SendsAgain,
    Clock(Finding),
}

impl Remark {
    /// The log of the stream with this `name`.
    pub fn start_log(name: &str) -> Deferred<Self> {
        let (name, mut log_once) = (name.to_owned(), LogOnce::default());
        Deferred::start(move |remark| match remark {
            Self::Repeats => log_once.warn("leaving out samples that come twice"),
            Self::NoTimestamp => {
                log_once.warn("leaving out samples whose timestamp is not a number")
            }
            Self::SendsAgain => tracing::info!("stream {name:?} is sending again"),
            Self::Clock(finding) => tracing::warn!("stream {name:?}: {finding}"),
        })
    }
}
