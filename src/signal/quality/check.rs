//! What a quality check is given, and how it reports.

use crate::model::{ChannelKind, NoticeSender, Sensor, SignalFault};

/// The kinds of sensor, in the order of [`Findings::faults`].
pub const KINDS: [ChannelKind; 3] = [ChannelKind::Mag, ChannelKind::Grad, ChannelKind::Eeg];

/// The kinds that there are sensors of: the place of each in [`Findings::faults`], and its sensors.
pub fn by_kind(sensors: &[Sensor]) -> impl Iterator<Item = (usize, Vec<usize>)> {
    let of = |kind| (0..sensors.len()).filter(|&s| sensors[s].kind == kind).collect::<Vec<_>>();
    KINDS.map(of).into_iter().enumerate().filter(|(_, own)| !own.is_empty())
}

/// One stage of quality control. It must neither allocate nor block.
pub trait Check: Send + Sync {
    /// Looks at the next sample, which the checks before it have seen, and notes what it finds there.
    fn inspect(&mut self, sample: &mut Sample);
}

/// One unfiltered sample on its way through the checks.
pub struct Sample {
    pub time: f64,
    /// Every column of the input, as it came.
    pub input: Vec<f64>,
    /// One per sensor, in SI units. NaN stands for a missing value, until a check has filled it in.
    pub values: Vec<f64>,
    /// While `values` are without the head-position coils' frequencies, these still have them. Else empty.
    pub with_coils: Vec<f64>,
    /// Which sensors work. It carries over from one sample to the next.
    pub working: Vec<bool>,
    /// The input has had a lasting fault up to the sample before, so what the checks have learnt
    /// of its size may be wrong. It carries over too.
    pub was_faulty: bool,
    /// The sensors whose value does not follow from their past, so that filters must start again.
    pub restarted: Vec<bool>,
    pub findings: Findings,
    pub notices: NoticeSender,
}

/// What is wrong with a sample as a whole.
#[derive(Clone, Copy, Debug, Default)]
pub struct Findings {
    /// Samples were lost before this one.
    pub follows_gap: bool,
    /// A filter has not yet settled, or the head has not yet been found. It counts like a gap.
    pub is_starting: bool,
    pub is_artifact: bool,
    /// The head's position is unknown, too far off, or changing fast.
    pub is_head_lost: bool,
    /// The artifact is a pulse, a jump, the decay of one, or a signal that no brain produces.
    /// Every filter starts again, and nothing is learnt.
    pub is_decaying: bool,
    /// The sample belonged to a pulse, and has been replaced by the one before the pulse.
    pub is_bridged: bool,
    /// A working sensor sent no number.
    pub is_missing: bool,
    /// The sample is a copy of an earlier one, or an electrode may be coming loose. It may be fitted, but
    /// no region is valid and no trigger may fire on it.
    pub is_doubtful: bool,
    /// How many times the input has repeated itself, once that is too often to be chance. Else 0.
    pub frozen_for: u64,
    /// What is wrong with each kind of sensor as a whole.
    pub faults: [Option<SignalFault>; KINDS.len()],
}

impl Sample {
    pub fn new(columns: usize, sensors: usize, notices: NoticeSender) -> Self {
        Self {
            time: f64::NAN,
            input: vec![0.0; columns],
            values: vec![0.0; sensors],
            with_coils: Vec::with_capacity(sensors),
            working: vec![true; sensors],
            was_faulty: false,
            restarted: vec![false; sensors],
            findings: Findings::default(),
            notices,
        }
    }

    /// The values with all that the sensors have measured of the head-position coils.
    pub fn unfiltered(&self) -> &[f64] {
        if self.with_coils.is_empty() { &self.values } else { &self.with_coils }
    }

    /// The sensors whose filters must start again at this sample, each with its value.
    pub fn restarts(&self) -> impl Iterator<Item = (usize, f64)> {
        // There are seldom any, and this loop over all of them is vectorized.
        let has_any = self.restarted.iter().fold(false, |any, restarted| any | restarted);
        let sensors = 0..if has_any { self.values.len() } else { 0 };
        sensors.filter(|&sensor| self.restarted[sensor]).map(|sensor| (sensor, self.values[sensor]))
    }
}
