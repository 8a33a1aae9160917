//! Where the head is in a MEG helmet, and what can go wrong in following it.

use super::{Transform, Vec3};
use std::fmt;

/// A device-to-head transform that a file or a stream gives, at a time in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GivenPose {
    pub time: f64,
    pub device_to_head: Transform,
    /// The file says that the coils fitted badly.
    pub is_poor: bool,
}

impl GivenPose {
    pub fn new(time: f64, device_to_head: Transform) -> Self {
        Self { time, device_to_head, is_poor: false }
    }
}

/// The head's pose at one moment. "Home" is the position that the head model was made for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeadPose {
    /// On the samples' clock, and on that of a `.pos` file.
    pub time: f64,
    pub file_time: f64,
    pub device_to_head: Transform,
    /// The RMS distance of the source points from home, in metres.
    pub distance: f64,
    /// How the brain's centre has moved, and the head's rotation vector, both along the axes of the head at home.
    pub shift: Vec3,
    pub rotation: Vec3,
    /// The mean goodness of fit of the coils, from 0 to 1, and their mean distance from where the pose
    /// puts them, in metres. A pose that was given has 1 and 0.
    pub goodness: f64,
    pub error: f64,
    /// The RMS speed of the source points since the pose before, in metres per second.
    pub speed: f64,
}

/// Why a head-position coil does not count towards the pose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoilFault {
    Off,
    FitsBadly,
    Loose,
}

impl fmt::Display for CoilFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Off => "is off",
            Self::FitsBadly => "fits badly",
            Self::Loose => "has fallen or slipped",
        })
    }
}

/// Why no window can be valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HeadFault {
    TooFewCoils,
    /// Three coils are left, and their distances from each other are not what they were.
    CoilsDisagree,
    NoPoses,
    PoorRow,
    TooFar,
}

impl fmt::Display for HeadFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooFewCoils => {
                "the head's position is unknown, since fewer than three HPI coils work; switch \
                 continuous HPI on, and check the coils"
            }
            Self::CoilsDisagree => {
                "the head's position is unknown, since an HPI coil has fallen or slipped; fix it \
                 where it was digitised"
            }
            Self::NoPoses => {
                "the head's position is unknown, since the pose stream sends none; check its sender, \
                 and that continuous HPI is on"
            }
            Self::PoorRow => {
                "the head's position is unknown, since the .pos file says that the coils fitted badly"
            }
            Self::TooFar => {
                "the head is further than head.movement.max_mm from its first position; ask the \
                 person to move back"
            }
        })
    }
}
