//! What is published of a region: one table of suffixes and units, and the columns' order.

/// The unit of counts, codes, flags and unit vectors.
pub const NO_UNIT: &str = "none";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionColumn {
    Waveform,
    Amplitude,
    Phase,
    Zscore,
    PhaseError,
    Valid,
    Threshold,
    Reward,
}

impl RegionColumn {
    /// Each group is written for every region before the next group starts. New columns go into a
    /// new group at the end, so that a reader that counts columns keeps working.
    pub const GROUPS: [&[Self]; 4] = [
        &[Self::Waveform, Self::Amplitude, Self::Phase, Self::Zscore],
        &[Self::PhaseError],
        &[Self::Valid],
        &[Self::Threshold, Self::Reward],
    ];

    fn suffix_and_unit(self) -> (&'static str, &'static str) {
        match self {
            Self::Waveform => ("", "nAm"),
            Self::Amplitude => ("_amplitude", "nAm"),
            Self::Phase => ("_phase", "degrees"),
            Self::Zscore => ("_zscore", NO_UNIT),
            Self::PhaseError => ("_phase_error", "degrees"),
            Self::Valid => ("_valid", NO_UNIT),
            Self::Threshold => ("_threshold", "nAm"),
            Self::Reward => ("_reward", NO_UNIT),
        }
    }

    pub fn label(self, region: &str) -> String {
        format!("{region}{}", self.suffix_and_unit().0)
    }

    pub fn unit(self) -> &'static str {
        self.suffix_and_unit().1
    }
}
