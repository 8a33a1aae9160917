//! Decides what follows from a fault of a whole kind of sensor, and tells the operator.
//!
//! While another kind is sound, the faulty one is left out and the rest carry on. Otherwise no
//! sample is valid, and nothing is learnt from it.

use super::{Check, Sample, by_kind};
use crate::model::{ChannelKind, Notice, Sensor, SignalFault};
use std::mem::discriminant;

// A value whose comment gives no formula, source or measurement was chosen, not derived.

/// A kind is left out once its fault has lasted this long. When the whole input stops, the kinds'
/// faults may be found a few samples apart, and the first must not be left out for that.
const LEAVE_OUT_AFTER_S: f64 = 0.05;
/// A kind that was left out must be sound for this long before it is used again, since each change
/// costs a new whitener.
const PROBATION_S: f64 = 1.0;
/// A fault of the whole input is reported after this long. A shorter one only marks its windows, so
/// that brief dropouts do not fill the log.
const REPORT_AFTER_S: f64 = 0.25;

struct Kind {
    slot: usize,
    kind: ChannelKind,
    sensors: Vec<usize>,
    /// For how many seconds it has been faulty, or sound.
    faulty_for: f64,
    sound_for: f64,
    is_left_out: bool,
    /// The fault that the operator has been told of.
    named: Option<SignalFault>,
}

pub struct FaultyKinds {
    kinds: Vec<Kind>,
    period: f64,
    may_leave_out: bool,
}

impl FaultyKinds {
    pub fn new(sensors: &[Sensor], rate_hz: f64, may_leave_out: bool) -> Self {
        let kind = |(slot, own): (usize, Vec<usize>)| Kind {
            slot,
            kind: sensors[own[0]].kind,
            sensors: own,
            faulty_for: 0.0,
            sound_for: 0.0,
            is_left_out: false,
            named: None,
        };
        Self { kinds: by_kind(sensors).map(kind).collect(), period: rate_hz.recip(), may_leave_out }
    }
}

impl Check for FaultyKinds {
    fn inspect(&mut self, sample: &mut Sample) {
        let faults = sample.findings.faults;
        let has_sound_kind = self.kinds.iter().any(|kind| faults[kind.slot].is_none());
        let mut is_frozen = !has_sound_kind;
        sample.was_faulty = false;
        for kind in &mut self.kinds {
            let fault = faults[kind.slot];
            (kind.faulty_for, kind.sound_for) = match fault {
                Some(_) => (kind.faulty_for + self.period, 0.0),
                None => (0.0, kind.sound_for + self.period),
            };
            let was_left_out = kind.is_left_out;
            kind.is_left_out = match fault {
                Some(_) if has_sound_kind && kind.faulty_for >= LEAVE_OUT_AFTER_S => {
                    self.may_leave_out
                }
                Some(_) => kind.is_left_out,
                None => kind.is_left_out && kind.sound_for < PROBATION_S,
            };
            kind.tell(fault, sample);
            // The other kinds could not stand in for it, so no window may reach back to before its return.
            sample.findings.is_artifact |= was_left_out && !kind.is_left_out;
            if kind.is_left_out {
                for &sensor in &kind.sensors {
                    sample.working[sensor] = false;
                    sample.restarted[sensor] |= !sample.values[sensor].is_nan();
                }
                continue;
            }
            sample.was_faulty |= kind.named.is_some();
            is_frozen &= matches!(fault, Some(SignalFault::Flat | SignalFault::Repeats { .. }));
            match fault {
                None | Some(SignalFault::NoNumbers) => {}
                Some(SignalFault::Flat) => sample.findings.is_artifact |= has_sound_kind,
                Some(_) => {
                    (sample.findings.is_artifact, sample.findings.is_decaying) = (true, true)
                }
            }
        }
        if !is_frozen {
            sample.findings.frozen_for = 0;
        }
    }
}

impl Kind {
    fn tell(&mut self, fault: Option<SignalFault>, sample: &Sample) {
        let (kind, time, is_left_out) = (self.kind, sample.time, self.is_left_out);
        let is_new =
            |fault| self.named.is_none_or(|named| discriminant(&named) != discriminant(&fault));
        match fault {
            Some(fault) if is_new(fault) && (is_left_out || self.faulty_for >= REPORT_AFTER_S) => {
                self.named = Some(fault);
                sample.notices.post(Notice::SignalLost { kind, fault, time, is_left_out });
            }
            None if !is_left_out && self.named.take().is_some() => {
                sample.notices.post(Notice::SignalBack { kind, time });
            }
            _ => {}
        }
    }
}
