//! What can be wrong with all the sensors of a kind at once, and how the operator is told.

use super::ChannelKind;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SignalFault {
    Flat,
    NoNumbers,
    /// The same so many samples come again and again.
    Repeats {
        samples: u64,
    },
    TooLarge,
    /// A large sine wave.
    Tone,
    /// Neighbouring electrodes have nothing in common.
    Unrelated,
    Gain {
        factor: f64,
    },
}

impl SignalFault {
    /// What is seen, as in "the EEG is flat".
    pub fn symptom(self, kind: ChannelKind, rate_hz: f64) -> String {
        let symptom = match self {
            Self::Flat => "is flat".into(),
            Self::NoNumbers => "holds no numbers".into(),
            Self::Repeats { samples } => {
                format!("repeats the same {:.0} ms again and again", 1e3 * samples as f64 / rate_hz)
            }
            Self::TooLarge => "is too large to be a brain's".into(),
            Self::Tone => "holds a rhythm that is too large and too pure to be a brain's".into(),
            Self::Unrelated => "is noise that neighbouring electrodes do not share".into(),
            Self::Gain { factor: factor @ 1.0.. } => {
                format!("has jumped to about {factor:.0} times its size on all channels")
            }
            Self::Gain { factor } => {
                format!("has fallen to about 1/{:.0} of its size on all channels", factor.recip())
            }
        };
        format!("{} {symptom}", signal_name(kind))
    }

    /// The likely causes, as something for the operator to look at.
    pub fn remedy(self) -> &'static str {
        match self {
            Self::Flat | Self::NoNumbers => "check that the amplifier is on and connected",
            Self::Repeats { .. } => "the sender's buffer is stuck, or a short recording is looped",
            Self::TooLarge => {
                "check for a stimulating or impedance current, a cap that is off, the gain and input.unit"
            }
            Self::Tone => "check for a stimulating current (tACS) or an impedance check",
            Self::Unrelated => {
                "check whether the cap is off, its ground or reference loose, or the labels mixed up"
            }
            Self::Gain { .. } => {
                "set the amplifier's gain back, or start again with the right input.unit"
            }
        }
    }
}

pub fn signal_name(kind: ChannelKind) -> &'static str {
    match kind {
        ChannelKind::Eeg => "the EEG",
        ChannelKind::Grad => "the MEG of the planar gradiometers",
        _ => "the MEG of the magnetometers or axial gradiometers",
    }
}
