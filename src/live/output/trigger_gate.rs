//! The last check of a trigger, made just before it is sent. `tracking::Triggers` has all the others.

use crate::config::Safety;
use crate::live::arming::{Arming, Spell};
use crate::model::{Firing, Suppression};
use crate::tracking::TriggerSettings;

/// A trigger that has passed the gate, with what a trigger box must check again at its aim.
#[derive(Clone, Copy, Debug)]
pub struct Pulse {
    pub firing: Firing,
    pub spell: Spell,
    /// After this moment it is too late.
    pub deadline: f64,
}

impl Pulse {
    /// Whether its code may be written `now`, which is not before the aim.
    pub fn check(&self, arming: &Arming, now: f64) -> Result<(), Suppression> {
        match () {
            _ if arming.spell() != Some(self.spell) => Err(Suppression::Paused),
            _ if now > self.deadline => Err(Suppression::Late),
            _ => Ok(()),
        }
    }
}

/// Holds back a trigger if the run is paused, its data are stale, it is late, or it follows another too
/// soon. The gate lasts for the whole run and uses the local clock, so a new engine or a jump in the
/// samples' clock does not reset it.
pub struct TriggerGate {
    arming: Arming,
    min_interval: f64,
    max_age: f64,
    /// For each trigger: its `max_late`, and its last aim.
    triggers: Vec<(Option<f64>, f64)>,
    /// When the last trigger of any name was sent, and what it aimed at.
    last_sent: f64,
    last_aim: f64,
}

impl TriggerGate {
    pub fn new(triggers: &[TriggerSettings], safety: &Safety, arming: Arming) -> Self {
        let never = f64::NEG_INFINITY;
        Self {
            arming,
            min_interval: safety.min_interval.unwrap_or(never),
            max_age: safety.max_age,
            triggers: triggers.iter().map(|trigger| (trigger.max_late, never)).collect(),
            last_sent: never,
            last_aim: never,
        }
    }

    pub fn is_paused(&self) -> bool {
        self.arming.spell().is_none()
    }

    /// Lets a trigger go out `now`, or says why not. Its sample is stale after `fresh_until`.
    pub fn pass(
        &mut self,
        firing: Firing,
        fresh_until: f64,
        now: f64,
    ) -> Result<Pulse, Suppression> {
        let (aim, (max_late, own_last_aim)) = (firing.time, &mut self.triggers[firing.index]);
        let spell = self.arming.spell().ok_or(Suppression::Paused)?;
        if now > fresh_until {
            Err(Suppression::Stale)
        } else if max_late.is_some_and(|most| now > aim + most) {
            Err(Suppression::Late)
        } else if aim < *own_last_aim {
            Err(Suppression::Refractory)
        } else if (aim - self.last_aim).min(now - self.last_sent) < self.min_interval {
            Err(Suppression::Interval)
        } else {
            (*own_last_aim, self.last_aim, self.last_sent) = (aim, aim, now);
            let deadline = aim + max_late.unwrap_or(self.max_age);
            Ok(Pulse { firing: Firing { ahead: aim - now, ..firing }, spell, deadline })
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;
    use crate::model::Counts;
    use crate::testing::{seeded, seeded_cases};
    use crate::tracking::{Reading, Regions, Triggers};
    use nalgebra::Complex;
    use proptest::prelude::*;
    use rand::RngExt;
    use std::f64::consts::TAU;

    fn config(rest: &str) -> Config {
        Config::from_yaml(&format!("regions: [{{under: C3}}]\n{rest}")).unwrap()
    }

    #[test]
    fn triggers_that_are_stale_late_or_behind_an_earlier_aim_are_not_sent() {
        let config = config("triggers: [{phase_deg: 0, max_late_ms: 10}]");
        let mut gate = TriggerGate::new(&config.triggers, &config.safety, Arming::new(true));
        let mut pass = |time, fresh_until, now| {
            gate.pass(Firing { time, ..Firing::default() }, fresh_until, now).err()
        };
        assert_eq!(pass(2.0, 2.1, 2.009), None);
        assert_eq!(pass(1.9, 2.1, 1.8), Some(Suppression::Refractory));
        assert_eq!(pass(12.5, 12.1, 12.2), Some(Suppression::Stale));
        assert_eq!(pass(13.0, 13.1, 13.011), Some(Suppression::Late));
        assert_eq!(pass(14.0, 14.0, 13.95), None);
    }

    /// A rhythm whose phase is known exactly.
    struct Sine(Reading);

    impl Regions for Sine {
        fn reading(&self, _: usize) -> &Reading {
            &self.0
        }

        fn is_settled(&self, _: usize) -> bool {
            true
        }

        fn doubt(&self, _: usize, _: Option<f64>) -> Option<Suppression> {
            None
        }
    }

    proptest! {
        #![proptest_config(seeded_cases(60))]

        #[test]
        fn no_interval_is_broken_and_nothing_fires_while_paused(
            seed: u32, interval_ms in 30..900u32, order in 0..3usize, counts in prop::array::uniform3(1..25u32),
        ) {
            const PERIOD: f64 = 0.004;
            let schedule = ["", "schedule: {order: cycle}", &format!("schedule: {{seed: {seed}}}")][order].to_owned();
            let config = config(&format!(
                "triggers: [{{phase_deg: 180, lead_ms: 400, refractory_ms: 0, count: {}}},
                  {{phase_deg: random, lead_ms: 5, refractory_ms: 0, count: {}}},
                  {{min_amplitude_nam: 1, refractory_ms: 300, count: {}}}]
safety: {{min_interval_ms: {interval_ms}}}\n{schedule}",
                counts[0], counts[1], counts[2]
            ));
            let (interval, mut rng, arming) = (f64::from(interval_ms) / 1e3, seeded(seed.into()), Arming::new(false));
            let new_engine = || Triggers::new(&config.triggers, config.schedule, config.safety.min_interval, 1.0 / PERIOD);
            let (mut triggers, mut gate) = (new_engine(), TriggerGate::new(&config.triggers, &config.safety, arming.clone()));
            let (mut time, mut clock_error, mut now, mut is_armed) = (0.0, 0.0, 0.0, false);
            // Every trigger that was published, with the time, and each that waits for its aim, with whether a pause came meanwhile.
            let (mut published, mut waiting, mut made) = (Vec::new(), Vec::<(Pulse, bool)>::new(), [0; 3]);
            for _ in 0..100_000 {
                time += PERIOD;
                match rng.random_range(0..1500) {
                    0..8 => is_armed = !is_armed,
                    8 => time += rng.random_range(0.0..2.0),
                    9 => clock_error = rng.random_range(-2.0..2.0),
                    10..20 => clock_error = 0.0,
                    20 => {
                        let history = triggers.history.clone();
                        triggers = new_engine();
                        triggers.history = history;
                    }
                    _ => {}
                }
                arming.set(is_armed, "");
                // Samples arrive in bursts.
                now = f64::max(now, time + if rng.random_bool(0.05) { rng.random_range(0.0..0.06) } else { 0.0 });
                waiting.iter_mut().for_each(|(_, was_paused)| *was_paused |= !is_armed);
                for (pulse, was_paused) in waiting.extract_if(.., |(pulse, _)| pulse.firing.time <= now) {
                    let outcome = pulse.check(&arming, now);
                    prop_assert_eq!(outcome == Err(Suppression::Paused), was_paused);
                    if outcome.is_err() {
                        triggers.take_back(&pulse.firing);
                    }
                    made[pulse.firing.index] += u32::from(outcome.is_ok());
                }
                let analytic = Complex::cis(TAU * 10.3 * time);
                let sine = Sine(Reading { amplitude: 1.0, phase: analytic.arg(), analytic, frequency: TAU * 10.3, ..Reading::default() });
                triggers.step(time + clock_error, &sine, None, &mut Counts::default(), |firing| {
                    let pulse = gate.pass(firing, time + clock_error + 0.1, now)?;
                    assert!(is_armed);
                    published.push((firing.time, now));
                    waiting.push((pulse, false));
                    Ok(())
                });
            }
            for pair in published.windows(2) {
                prop_assert!(pair[1].0 - pair[0].0 >= interval && pair[1].1 - pair[0].1 >= interval, "{pair:?}");
            }
            prop_assert_eq!(made, counts);
        }
    }
}
