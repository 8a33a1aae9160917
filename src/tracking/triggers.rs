//! The one place that decides whether a trigger fires.
//!
//! A trigger's *aim* is the moment at which its stimulus should arrive, which lies at least the
//! configured lead after the sample at which it is decided.
//!
//! A trigger is *due* when it is its turn, its phase comes, and the amplitude is high enough. It
//! then fires unless [`Triggers::objection`] has a reason against it, or the caller's last check does.
//! Live, that check is `live::output::TriggerGate`, which knows the present time and the operator.

use super::phase_crossing::PhaseCrossing;
use super::{Reading, ScheduleSettings, Target, TriggerSettings, schedule};
use crate::model::{Counts, Firing, Suppression, Trials};

/// What is known of the regions at the newest sample.
pub trait Regions {
    fn reading(&self, region: usize) -> &Reading;
    /// Whether the last disturbance has left the reading.
    fn is_settled(&self, region: usize) -> bool;
    /// Why the reading must not be acted on, if there is a reason. With `min_gof_percent`, the
    /// region must also hold a dipole that fits this well.
    fn doubt(&self, region: usize, min_gof_percent: Option<f64>) -> Option<Suppression>;
}

/// The time since a trigger fired. It is measured both by counting samples and by their timestamps,
/// and the shorter counts, so that no fault of the clock can let two stimuli come too close
/// together.
#[derive(Clone, Copy, Debug)]
struct Rest {
    /// By the count of samples.
    seconds: f64,
    /// The time that it aimed at, and how many seconds that lay after the sample that decided it.
    aim: f64,
    offset: f64,
}

impl Rest {
    const NEVER: Self = Self { seconds: f64::INFINITY, aim: f64::NEG_INFINITY, offset: 0.0 };

    /// The least of the time between the two decisions, and that between the two aims by the count
    /// of samples and by their timestamps.
    fn until(&self, aim: f64, offset: f64) -> f64 {
        self.seconds.min(self.seconds + offset - self.offset).min((aim - self.aim).abs())
    }
}

/// What has fired so far. It passes from one engine to the next.
#[derive(Clone, Debug)]
pub struct TriggerHistory {
    /// For each trigger.
    done: Vec<u32>,
    rests: Vec<Rest>,
    /// Over all triggers.
    trials: u32,
    rest: Rest,
}

struct Trigger {
    settings: TriggerSettings,
    crossing: PhaseCrossing,
    /// The reason last counted, so that a lasting condition counts once.
    held_back: Option<Suppression>,
}

pub struct Triggers {
    all: Vec<Trigger>,
    /// For each trigger, the places of its trials in the schedule. Without one, every trigger may fire at
    /// any time.
    places: Option<Vec<Vec<usize>>>,
    seed: u64,
    min_interval: f64,
    period: f64,
    pub history: TriggerHistory,
}

impl Triggers {
    pub fn new(
        settings: &[TriggerSettings],
        schedule: Option<ScheduleSettings>,
        min_interval: Option<f64>,
        rate_hz: f64,
    ) -> Self {
        let trigger = |settings: &TriggerSettings| Trigger {
            crossing: PhaseCrossing::new(settings.lead, rate_hz),
            settings: settings.clone(),
            held_back: None,
        };
        let (done, rests) = (vec![0; settings.len()], vec![Rest::NEVER; settings.len()]);
        Self {
            all: settings.iter().map(trigger).collect(),
            places: schedule.map(|schedule| schedule::places(schedule, settings)),
            seed: schedule.map_or(0, |schedule| schedule.seed),
            min_interval: min_interval.unwrap_or(0.0),
            period: rate_hz.recip(),
            history: TriggerHistory { done, rests, trials: 0, rest: Rest::NEVER },
        }
    }

    /// Looks at the sample at `time`. `withhold` is a reason why nothing may fire on it. `fire` gets
    /// each trigger that may, and either sends it or says why not. Only a sent one uses up its trial.
    pub fn step(
        &mut self,
        time: f64,
        regions: &impl Regions,
        withhold: Option<Suppression>,
        counts: &mut Counts,
        mut fire: impl FnMut(Firing) -> Result<(), Suppression>,
    ) {
        let TriggerHistory { rests, rest, .. } = &mut self.history;
        rests.iter_mut().chain([rest]).for_each(|rest| rest.seconds += self.period);
        for index in 0..self.all.len() {
            let Some((firing, offset)) = self.due(index, time, regions) else {
                self.all[index].held_back = None;
                continue;
            };
            let objection = withhold.or_else(|| self.objection(&firing, offset, regions));
            let outcome = objection.map_or_else(|| fire(firing), Err);
            let before = std::mem::replace(&mut self.all[index].held_back, outcome.err());
            match outcome {
                Err(reason) => {
                    counts.suppressed[reason as usize] += u64::from(before != Some(reason))
                }
                Ok(()) => {
                    let (history, rest) =
                        (&mut self.history, Rest { seconds: 0.0, aim: firing.time, offset });
                    (history.rests[index], history.rest) = (rest, rest);
                    history.done[index] += 1;
                    history.trials += 1;
                    counts.triggers += 1;
                }
            }
        }
    }

    /// The firing that a trigger asks for at this sample, and how far beyond the sample it aims.
    fn due(&mut self, index: usize, time: f64, regions: &impl Regions) -> Option<(Firing, f64)> {
        let (Trigger { settings, crossing, .. }, history) = (&mut self.all[index], &self.history);
        let (reading, done) = (regions.reading(settings.region), history.done[index]);
        crossing.follow(reading, regions.is_settled(settings.region));
        let target = settings.phase.map(|target| match target {
            Target::Fixed(phase) => phase,
            Target::Random => schedule::random_phase(self.seed, index, done),
        });
        let offset = settings.lead
            + target.map_or(Some(0.0), |phase| crossing.time_to_phase(phase, reading))?;
        let is_its_turn = match &self.places {
            Some(places) => schedule::turn(places, &history.done) == Some(index),
            None => settings.count.is_none_or(|count| done < count),
        };
        let is_strong = settings.min_amplitude.is_none_or(|least| reading.amplitude >= least);
        let firing = Firing {
            time: time + offset,
            index,
            code: settings.code,
            trial: history.trials + 1,
            target: target.unwrap_or(f64::NAN),
            amplitude: reading.amplitude,
            phase_error: crossing.error(reading),
            is_sham: settings.is_sham,
            is_cancelled: false,
            ahead: f64::NAN,
            sent: f64::NAN,
        };
        (is_its_turn && is_strong).then_some((firing, offset))
    }

    /// Why a trigger that is due must not fire, if there is a reason.
    fn objection(
        &self,
        firing: &Firing,
        offset: f64,
        regions: &impl Regions,
    ) -> Option<Suppression> {
        let settings = &self.all[firing.index].settings;
        let rested = |rest: &Rest| rest.until(firing.time, offset);
        if let Some(doubt) = regions.doubt(settings.region, settings.min_gof_percent) {
            Some(doubt)
        } else if rested(&self.history.rests[firing.index]) < settings.refractory {
            Some(Suppression::Refractory)
        } else if self.min_interval > 0.0 && rested(&self.history.rest) < self.min_interval {
            Some(Suppression::Interval)
        } else if settings.max_phase_error.is_some_and(|most| firing.phase_error > most) {
            Some(Suppression::Imprecise)
        } else {
            None
        }
    }

    /// Says that a trial's pulse never went out, so that it is made again. The rest after it still
    /// holds, since other programs have been told of it.
    pub fn take_back(&mut self, firing: &Firing) {
        self.history.trials -= 1;
        self.history.done[firing.index] -= 1;
    }

    pub fn trials(&self) -> Trials {
        let planned = self.all.iter().map(|trigger| trigger.settings.count).sum();
        Trials { done: self.history.trials, planned }
    }
}
