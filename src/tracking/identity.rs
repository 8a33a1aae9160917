//! Keeps each source's number, slot and sign from one fit to the next.
//!
//! A fit lists its dipoles in no particular order, and the sign of each orientation is arbitrary.
//! So each dipole is matched to the *track*, a source followed over time, that it most resembles. A
//! track keeps its *slot*, which is its place in the output, for as long as it lasts.
//!
//! The cost of a match is a distance in metres, with penalties added. The penalties were chosen,
//! not derived: they are small beside [`FARTHEST_STEP`], so they decide only between tracks that
//! are about equally near.

use super::Uncertainty;
use crate::model::{Dipole, Status, Update, Vec3};
use crate::solver::{Estimate, Fit};

/// A dipole further than this from a track is another source, in metres. A smaller value breaks up
/// the track of a noisy source, and a larger one joins neighbouring sources. It was chosen, not
/// derived.
const FARTHEST_STEP: f64 = 0.025;
/// The penalty for an orientation that has turned by a right angle, in metres.
const ROTATION_COST: f64 = 0.01;
/// The penalty for a strength that has changed by a factor of e, in metres.
const STRENGTH_COST: f64 = 0.003;
/// When more dipoles are fitted than there are sources, two may share one source for a while. So
/// that the older track is the one that goes on, one that has lasted e times longer counts as this
/// many metres nearer.
const AGE_BONUS: f64 = 0.005;
/// A dipole counts as a real source above this [`Estimate::strength`]. Noise has a strength of
/// about 1 at any one point, and more at the point that fits it best. The margin was chosen, not
/// derived.
const NOISE: f64 = 3.0;
/// This many ended tracks are kept, so that a source that returns gets its number back. The number
/// was chosen to exceed the sources of any study while the list stays quick to search.
const REMEMBERED: usize = 32;
/// A track's mean position keeps at least this share of its weight from fit to fit, so that it is
/// still a mean where windows do not overlap. The value was chosen, not derived.
const LEAST_MEMORY: f64 = 0.5;
/// Once a track's weight has fallen below this share of its greatest, its mean position all but
/// stops moving, and so marks where the source was strong. The value was chosen, not derived.
const FADED_WEIGHT: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Track {
    number: u32,
    slot: usize,
    position: Vec3,
    orientation: Vec3,
    strength: f64,
    /// Its mean position, weighted by strength, since a fading source's dipole wanders off before it ends.
    mean_position: Vec3,
    /// The sum of the weights in that mean, and the largest that it has been.
    weight: f64,
    greatest_weight: f64,
    /// In how many fits it was more than noise.
    age: u64,
}

pub struct Tracker {
    slots: Vec<Option<Track>>,
    /// Per slot, its dipole in the newest fit, and the sign that keeps its orientation steady.
    links: Vec<Option<(usize, f64)>>,
    ended: Vec<Track>,
    last_number: u32,
    /// How much of a mean position's weight is left after one fit.
    memory: f64,
    uncertainty: Uncertainty,
}

impl Tracker {
    /// `overlap` is the share of a window that the next one still holds.
    pub fn new(slots: usize, overlap: f64, uncertainty: Uncertainty) -> Self {
        Self {
            slots: vec![None; slots],
            links: vec![None; slots],
            ended: Vec::with_capacity(REMEMBERED + 1),
            last_number: 0,
            memory: overlap.max(LEAST_MEMORY),
            uncertainty,
        }
    }

    pub fn links(&self) -> &[Option<(usize, f64)>] {
        &self.links
    }

    /// Writes a fit into an update, with each dipole in its source's slot.
    pub fn follow(&mut self, fit: &Fit, update: &mut Update) {
        self.links.fill(None);
        while let Some((slot, index)) = self.nearest_pair(fit) {
            self.links[slot] = Some((index, 1.0));
        }
        for slot in 0..self.slots.len() {
            if let Some(track) = self.slots[slot].take_if(|_| self.links[slot].is_none()) {
                self.remember(track);
            }
        }
        // Sources that return choose their slots before new ones do.
        for returning_only in [true, false] {
            for (index, dipole) in fit.dipoles.iter().enumerate() {
                if !self.is_linked(index) {
                    self.start(index, dipole, returning_only);
                }
            }
        }
        for ((track, link), shown) in
            self.slots.iter_mut().zip(&mut self.links).zip(&mut update.slots)
        {
            *shown = track.as_mut().zip(link.as_mut()).map(|(track, (index, sign))| {
                let dipole = &fit.dipoles[*index];
                *sign = 1f64.copysign(dipole.orientation.dot(&track.orientation));
                let radius = self.uncertainty.radius(dipole);
                Dipole { radius, ..track.advance(dipole, *sign, self.memory) }
            });
        }
        (update.status, update.gof_percent, update.iterations) =
            (Status::Valid, fit.gof_percent, fit.iterations);
    }

    fn is_linked(&self, index: usize) -> bool {
        self.links.iter().flatten().any(|link| link.0 == index)
    }

    fn nearest_pair(&self, fit: &Fit) -> Option<(usize, usize)> {
        let open = self.slots.iter().flatten().filter(|track| self.links[track.slot].is_none());
        let pairs = open.flat_map(|track| {
            let free = fit.dipoles.iter().enumerate().filter(move |(index, dipole)| {
                !self.is_linked(*index) && !self.yields_to_returning_source(track, dipole)
            });
            free.filter_map(move |(index, dipole)| {
                let bonus = AGE_BONUS * (track.age as f64).ln_1p();
                Some((track.cost(&track.position, dipole)? - bonus, track.slot, index))
            })
        });
        pairs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, slot, index)| (slot, index))
    }

    /// Whether `track` has only ever been noise, while `dipole` lies where a real source's track
    /// ended. The dipole should then get that earlier track back.
    fn yields_to_returning_source(&self, track: &Track, dipole: &Estimate) -> bool {
        let mut sources = self.ended.iter().take_while(|old| old.age > 0);
        track.age == 0 && sources.any(|old| old.cost(&old.mean_position, dipole).is_some())
    }

    fn remember(&mut self, track: Track) {
        self.ended.insert(self.ended.partition_point(|old| old.age > track.age), track);
        self.ended.truncate(REMEMBERED);
    }

    fn start(&mut self, index: usize, dipole: &Estimate, returning_only: bool) {
        // The list is sorted, so a real source wins over what noise left near it.
        let known =
            self.ended.iter().position(|track| track.cost(&track.mean_position, dipole).is_some());
        let Some(free) = self.slots.iter().position(Option::is_none) else { return };
        let mut track = match known {
            Some(known) => self.ended.remove(known),
            None if returning_only => return,
            None => {
                self.last_number = self.last_number.wrapping_add(1).max(1);
                let Estimate { position, orientation, strength, .. } = *dipole;
                Track {
                    number: self.last_number,
                    slot: free,
                    position,
                    orientation,
                    strength,
                    mean_position: position,
                    weight: 0.0,
                    greatest_weight: 0.0,
                    age: 0,
                }
            }
        };
        if self.slots[track.slot].is_some() {
            track.slot = free;
        }
        (self.slots[track.slot], self.links[track.slot]) = (Some(track), Some((index, 1.0)));
    }
}

impl Track {
    fn cost(&self, from: &Vec3, dipole: &Estimate) -> Option<f64> {
        let distance = (dipole.position - from).norm();
        let turn = 1.0 - dipole.orientation.dot(&self.orientation).abs();
        let growth = ((dipole.strength + 1.0) / (self.strength + 1.0)).ln().abs();
        (distance <= FARTHEST_STEP)
            .then_some(distance + ROTATION_COST * turn + STRENGTH_COST * growth)
    }

    fn advance(&mut self, dipole: &Estimate, sign: f64, memory: f64) -> Dipole {
        (self.position, self.orientation) = (dipole.position, dipole.orientation * sign);
        self.strength = dipole.strength;
        self.age += u64::from(dipole.strength > NOISE);
        let weight = (dipole.strength - NOISE).max(0.0).powi(2) + 1e-9;
        self.weight = memory * self.weight + weight;
        self.greatest_weight = self.greatest_weight.max(self.weight);
        let inertia = self.weight.max(FADED_WEIGHT * self.greatest_weight);
        self.mean_position += (dipole.position - self.mean_position) * (weight / inertia);
        Dipole {
            track: self.number,
            position: self.position.into(),
            orientation: self.orientation.into(),
            amplitude: dipole.amplitude,
            volume: dipole.volume(),
            ellipsoid: dipole.region.unwrap_or_default().into(),
            ..Dipole::default()
        }
    }
}
