//! The last check of a trigger, made just before it is sent.

use crate::model::{Counts, Suppression};
use crate::tracking::TriggerSettings;

#[derive(Debug)]
struct Limits {
    refractory: f64,
    max_late: f64,
    /// The aim that it last fired at, and the last one under an earlier engine.
    fired: f64,
    fired_earlier: f64,
}

/// It also carries refractory periods over from one engine to the next.
#[derive(Debug)]
pub struct TriggerGate {
    triggers: Vec<Limits>,
    /// Of the current engine's triggers, in the order of [`Suppression::ALL`].
    withheld: [u64; Suppression::ALL.len()],
}

impl TriggerGate {
    pub fn new(triggers: &[TriggerSettings]) -> Self {
        Self::with_limits(
            triggers.iter().map(|t| (t.refractory, t.max_late.unwrap_or(f64::INFINITY))),
        )
    }

    fn with_limits(limits: impl Iterator<Item = (f64, f64)>) -> Self {
        let never = f64::NEG_INFINITY;
        let limits = limits.map(|(refractory, max_late)| Limits {
            refractory,
            max_late,
            fired: never,
            fired_earlier: never,
        });
        Self { triggers: limits.collect(), withheld: Default::default() }
    }

    pub fn change_engine(&mut self) {
        self.triggers.iter_mut().for_each(|trigger| trigger.fired_earlier = trigger.fired);
        self.withheld = Default::default();
    }

    /// Whether a trigger that aims at `aim` may go out `now`. Its sample is stale after `fresh_until`.
    pub fn allow(&mut self, index: usize, aim: f64, fresh_until: f64, now: f64) -> bool {
        let trigger = &mut self.triggers[index];
        let reason = if now > fresh_until {
            Suppression::Stale
        } else if now > aim + trigger.max_late {
            Suppression::Late
        } else if aim < trigger.fired.max(trigger.fired_earlier + trigger.refractory) {
            Suppression::Refractory
        } else {
            trigger.fired = aim;
            return true;
        };
        self.withheld[reason as usize] += 1;
        false
    }

    /// The engine's counts, with the triggers that were held back as suppressed and not as fired.
    pub fn correct(&self, mut counts: Counts) -> Counts {
        for (suppressed, withheld) in counts.suppressed.iter_mut().zip(self.withheld) {
            *suppressed += withheld;
            counts.triggers -= withheld;
        }
        counts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_triggers_aims_never_fall() {
        let mut gate = TriggerGate::with_limits([(0.0, 1.0)].into_iter());
        assert_eq!([2.0, 1.9, 2.1].map(|aim| gate.allow(0, aim, 3.0, 2.0)), [true, false, true]);
    }

    #[test]
    fn triggers_that_are_stale_late_or_too_soon_after_another_engine_are_counted_not_sent() {
        let mut gate = TriggerGate::with_limits([(10.0, 0.01)].into_iter());
        assert!(gate.allow(0, 2.0, 2.1, 2.009));
        gate.change_engine();
        assert!(!gate.allow(0, 11.0, 11.1, 11.0));
        assert!(!gate.allow(0, 12.5, 12.1, 12.2));
        assert!(!gate.allow(0, 13.0, 13.1, 13.011));
        assert!(gate.allow(0, 14.0, 14.0, 13.95));

        let counts = gate.correct(Counts { triggers: 4, ..Counts::default() });
        assert_eq!(counts.triggers, 1);
        for reason in [Suppression::Stale, Suppression::Late, Suppression::Refractory] {
            assert_eq!(counts.suppressed[reason as usize], 1, "{reason}");
        }
    }
}
