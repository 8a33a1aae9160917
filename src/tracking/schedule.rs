//! The order of a study's trials and their random phases. Both follow from the seed alone.

use super::{ScheduleSettings, TriggerSettings};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;

/// For each trigger, the places of its trials in the order of all trials.
///
/// A shuffled order puts the `k`-th of a trigger's `n` trials at a random place between `k / n` and
/// `(k + 1) / n` of the way through. So every condition is spread evenly over the session, and with
/// equal counts each round holds each condition once. A cycle takes the triggers in turn.
pub fn places(settings: ScheduleSettings, triggers: &[TriggerSettings]) -> Vec<Vec<usize>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    let mut places = Vec::new();
    for (index, trigger) in triggers.iter().enumerate() {
        let count = trigger.count.unwrap_or(0);
        let place = |k: u32| match settings.is_shuffled {
            true => ((f64::from(k) + random.random::<f64>()) / f64::from(count), index),
            false => (f64::from(k), index),
        };
        places.extend((0..count).map(place));
    }
    places.sort_by(|one, other| one.0.total_cmp(&other.0));
    let of = |index: usize| (0..places.len()).filter(|&place| places[place].1 == index).collect();
    (0..triggers.len()).map(of).collect()
}

/// The trigger with the first of these `places` that is not yet `done`. That is also right after an
/// earlier trial has been taken back.
pub fn turn(places: &[Vec<usize>], done: &[u32]) -> Option<usize> {
    let next = |index: usize| Some((places[index].get(done[index] as usize)?, index));
    (0..places.len()).filter_map(next).min().map(|(_, index)| index)
}

/// The phase of a trigger's trial after `done` earlier ones, from 0 to 2π.
pub fn random_phase(seed: u64, trigger: usize, done: u32) -> f64 {
    let own_seed = Xoshiro256PlusPlus::seed_from_u64(seed).random::<u64>();
    let trial = ((trigger as u64 + 1) << 32) | u64::from(done);
    TAU * Xoshiro256PlusPlus::seed_from_u64(own_seed ^ trial).random::<f64>()
}
