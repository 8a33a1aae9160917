//! What to fit, and how.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Method {
    #[default]
    Ap,
    ApWmusic,
    ApMusic,
    Music,
    RapMusic,
    TrapMusic,
    RapBeamformer,
}

impl Method {
    pub const ALL: [Self; 7] = [
        Self::Ap,
        Self::ApWmusic,
        Self::ApMusic,
        Self::Music,
        Self::RapMusic,
        Self::TrapMusic,
        Self::RapBeamformer,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Ap => "ap",
            Self::ApWmusic => "ap-wmusic",
            Self::ApMusic => "ap-music",
            Self::Music => "music",
            Self::RapMusic => "rap-music",
            Self::TrapMusic => "trap-music",
            Self::RapBeamformer => "rap-beamformer",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Count {
    Exactly(usize),
    /// As many as the data support, up to this.
    UpTo(usize),
}

impl Count {
    pub fn most(self) -> usize {
        match self {
            Self::Exactly(count) | Self::UpTo(count) => count,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SolverSettings {
    pub method: Method,
    pub count: Count,
    /// For the subspace methods. `None`: as many as dipoles.
    pub subspace_rank: Option<usize>,
    pub warm_start: bool,
    /// `false` is the published algorithm on the grid, with nothing added.
    pub refine: bool,
}
