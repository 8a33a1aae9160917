//! What is known of a trigger that fires.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Firing {
    /// Its *aim*: the moment at which the stimulus should arrive.
    pub(crate) time: f64,
    /// Its place in the configuration's `triggers`.
    pub(crate) index: usize,
    /// What a trigger box is sent.
    pub(crate) code: u8,
    /// Its number among the firings of all triggers, from 1.
    pub(crate) trial: u32,
    /// The phase that it aims at, in radians. NaN for a trigger on the amplitude alone.
    pub(crate) target: f64,
    /// The region's amplitude in A·m, and the expected error of the phase at the aim in radians.
    pub(crate) amplitude: f64,
    pub(crate) phase_error: f64,
    /// It is published, but not sent to the box.
    pub(crate) is_sham: bool,
    /// A trigger box was to get it, but it was paused or too late by then, so the trial does not count.
    pub(crate) is_cancelled: bool,
    /// How many seconds before the aim it was decided on, and how many after the aim its code was
    /// written to the box. NaN where that did not happen live.
    pub(crate) ahead: f64,
    pub(crate) sent: f64,
}

/// How far a study has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Trials {
    pub done: u32,
    /// `None` unless every trigger has a count.
    pub planned: Option<u32>,
}
