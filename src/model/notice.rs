//! Messages from the engine to the operator.

use super::{
    ChannelKind, CoilFault, EventCounts, HeadFault, RejectedTrial, Scene, SignalFault, signal_name,
};
use crossbeam_channel::{Receiver, Sender, bounded};
use tracing::{debug, info, warn};

/// This many notices can wait to be read, and later ones are dropped. The number was chosen to be
/// generous, since the queue cannot grow on the engine's threads.
const WAITING: usize = 4096;

/// Something that the operator should hear of. The engine queues these, since it cannot log.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Notice {
    /// Timestamps jumped by `seconds` (negative: backwards), so the window starts again.
    Gap {
        time: f64,
        seconds: f64,
    },
    /// `sensor` indexes [`Scene::sensors`].
    SensorLost {
        sensor: usize,
        fault: SensorFault,
    },
    SensorBack {
        sensor: usize,
    },
    /// All the sensors of a kind give no brain's signal. If they are not left out, no window is valid.
    SignalLost {
        kind: ChannelKind,
        fault: SignalFault,
        time: f64,
        is_left_out: bool,
    },
    SignalBack {
        kind: ChannelKind,
        time: f64,
    },
    /// The head-position coils are running, so their frequencies are taken out of the samples from now on.
    CoilsRunning,
    /// The head-position coil of this frequency has failed, or works again.
    Coil {
        hz: f64,
        fault: Option<CoilFault>,
    },
    Head {
        fault: Option<HeadFault>,
        time: f64,
    },
    /// The sensors that work no longer see a region well enough, or do so again.
    RegionSight {
        region: usize,
        is_blind: bool,
    },
    /// Every trigger has fired as often as its count says.
    TrialsDone {
        trials: u32,
    },
    /// A code has begun on the trigger channel, at a time that `input.delay_ms` has not been taken off.
    Code {
        code: i32,
        time: f64,
    },
    /// The trigger channel has a value that is no whole number.
    FractionalCode {
        value: f64,
    },
    /// A code on the trigger channel gave way to a larger one after a single sample.
    ShortCode {
        code: i32,
    },
    /// An electrode reads zero because it is the reference, so it stays in use.
    Reference {
        sensor: usize,
    },
    /// Two electrodes have come to read alike, or do so no longer.
    Bridge {
        pair: [usize; 2],
        is_mended: bool,
    },
    /// A new whitener is in use.
    Calibrated {
        rank: usize,
    },
    TrialRejected(RejectedTrial),
    /// The run has gone on for a while, and no event has had a wanted code.
    NoEvents(EventCounts),
    /// Events are taken from markers although the input has a trigger channel, or no longer.
    EventSource {
        is_channel: bool,
    },
}

impl Notice {
    pub fn log(self, scene: &Scene) {
        let name = |sensor: usize| &scene.sensors[sensor].name;
        match self {
            Self::Gap { time, seconds } => {
                warn!(
                    "the timestamps jump by {seconds:.3} s at {time:.3} s, so the window starts again"
                );
            }
            Self::SensorLost { sensor, fault } => {
                let fault = match fault {
                    SensorFault::Flat => "is flat",
                    SensorFault::Railed => "is railed or clips",
                    SensorFault::Noisy => "is far noisier than the others",
                    SensorFault::NotANumber => "sends no numbers",
                };
                warn!("channel {:?} {fault}, so the fit goes on without it", name(sensor));
            }
            Self::SensorBack { sensor } => info!("channel {:?} works again", name(sensor)),
            Self::SignalLost { kind, fault, time, is_left_out } => {
                let result = match is_left_out {
                    true => "the fit goes on without it",
                    false => "no window is valid and no trigger fires",
                };
                let symptom = fault.symptom(kind, scene.rate_hz);
                warn!("{symptom} at {time:.1} s, so {result}; {}", fault.remedy());
            }
            Self::SignalBack { kind, time } => {
                info!("{} is sound again at {time:.1} s", signal_name(kind));
            }
            Self::CoilsRunning => {
                info!("the HPI coils are running, so their frequencies are filtered out")
            }
            Self::Coil { hz, fault: Some(fault) } => {
                warn!(
                    "the HPI coil at {hz} Hz {fault}, so it does not count towards the head's pose"
                );
            }
            Self::Coil { hz, fault: None } => info!("the HPI coil at {hz} Hz works again"),
            Self::Head { fault: Some(fault), time } => {
                warn!("from {time:.1} s no window is valid and no trigger fires: {fault}");
            }
            Self::Head { fault: None, time } => {
                info!("the head's position is known and within its limit at {time:.1} s");
            }
            Self::RegionSight { region, is_blind: true } => warn!(
                "the region {:?} has lost sensors that it needs, so it has no values and fires no \
                 trigger until they work again",
                scene.regions[region].name
            ),
            Self::RegionSight { region, is_blind: false } => {
                info!("the region {:?} has its sensors again", scene.regions[region].name);
            }
            Self::TrialsDone { trials } => {
                info!("all {trials} trials are done, so no more triggers will fire");
            }
            Self::Code { code, time } => debug!("the trigger channel has {code} at {time:.4} s"),
            Self::FractionalCode { value } => warn!(
                "the trigger channel {:?} has values that are not whole numbers, such as {value:.2}, so it \
                 has been filtered or resampled. A code now counts once it has lasted two samples, which is \
                 a sample late, and large or short ones may be missed or misread; send it unfiltered",
                scene.trigger_channel.as_deref().unwrap_or_default()
            ),
            Self::ShortCode { code } => warn!(
                "the trigger channel {:?} had the code {code} for one sample on its way to a larger one. \
                 Both count as events, so if the channel is filtered or its bits rise apart, the averages \
                 hold trials that never were; send it unfiltered, or use codes of one bit each",
                scene.trigger_channel.as_deref().unwrap_or_default()
            ),
            Self::Reference { sensor } => warn!(
                "channel {:?} is flat at zero and looks like the reference electrode, so it stays in \
                 the fit; list it under input.bads if it is dead",
                name(sensor)
            ),
            Self::Bridge { pair: [a, b], is_mended: false } => warn!(
                "electrodes {:?} and {:?} read alike, so gel or sweat has probably bridged them; \
                 dry the scalp between them, or list both under input.bads",
                name(a),
                name(b)
            ),
            Self::Bridge { pair: [a, b], is_mended: true } => {
                info!("electrodes {:?} and {:?} are no longer bridged", name(a), name(b));
            }
            Self::Calibrated { rank } => info!("a new whitener of rank {rank} is in use"),
            Self::TrialRejected(RejectedTrial { code, time, reason, .. }) => {
                info!("the event {code} at {time:.3} s gave no trial: {reason}");
            }
            Self::NoEvents(counts) => counts.warn_of_none(scene),
            Self::EventSource { is_channel: false } => info!(
                "the trigger channel has had none of events.codes, so the markers are the events"
            ),
            Self::EventSource { is_channel: true } => {
                info!("the trigger channel has events, so markers are ignored from here on");
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SensorFault {
    Flat,
    Railed,
    Noisy,
    NotANumber,
}

/// Posts notices without allocating or waiting.
#[derive(Clone)]
pub struct NoticeSender(Sender<Notice>);

pub fn notice_channel() -> (NoticeSender, Receiver<Notice>) {
    let (sender, receiver) = bounded(WAITING);
    (NoticeSender(sender), receiver)
}

impl NoticeSender {
    pub fn post(&self, notice: Notice) {
        let _ = self.0.try_send(notice);
    }

    pub fn post_any(&self, notice: Option<Notice>) {
        notice.into_iter().for_each(|notice| self.post(notice));
    }
}
