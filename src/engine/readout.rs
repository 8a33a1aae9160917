//! What goes out at every sample: source waveforms, the regions' rhythms, and triggers.

use super::Setup;
use super::intake::Quality;
use super::stage::Stage;
use crate::Result;
use crate::model::{Counts, Output, Status, Suppression, Update};
use crate::numeric::dot;
use crate::signal::Filter;
use crate::tracking::{Reading, Region, Rhythm, Trigger, TriggerSettings};

const NAM_PER_AM: f64 = 1e9;

/// One sample, and what is known when it arrives.
pub struct Moment<'a> {
    pub time: f64,
    pub quality: Quality,
    /// The newest update, and for each of its slots the fit's dipole and its sign.
    pub update: &'a Update,
    pub links: &'a [Option<(usize, f64)>],
    /// The sample is too old to act on, or a solve since the update was skipped.
    pub is_stale: bool,
    /// The stage is that of the noise and the sensors as they are.
    pub is_calibrated: bool,
}

struct Channel {
    region: Region,
    rhythm: Rhythm,
    reading: Reading,
    /// The baseline's mean and standard deviation, if a z-score is wanted.
    norm: Option<[f64; 2]>,
}

pub struct Readout {
    channels: Vec<Channel>,
    triggers: Vec<Trigger>,
    values: Vec<f64>,
    /// How many sound samples in a row there have been, and what came before them.
    sound_run: usize,
    disturbance: Suppression,
}

/// The labels of [`Output::Sources`].
pub fn labels(setup: &Setup) -> Vec<String> {
    let dipoles = (1..=setup.solver.count.most()).map(|slot| format!("d{slot}"));
    let regions = setup.regions.iter().flat_map(|region| {
        let suffixes =
            ["", "_amplitude", "_phase"].into_iter().chain(region.zscore.then_some("_zscore"));
        suffixes.map(|suffix| format!("{}{suffix}", region.outline.name))
    });
    dipoles.chain(regions).collect()
}

impl Readout {
    pub fn new(setup: &Setup, regions: &[Region], filter: &Filter) -> Result<Self> {
        let channels = setup.regions.iter().zip(regions).map(|(settings, region)| {
            Ok(Channel {
                region: region.clone(),
                rhythm: Rhythm::new(settings, filter, setup.rate_hz)?,
                reading: Reading::default(),
                norm: settings.zscore.then_some([f64::NAN; 2]),
            })
        });
        Ok(Self {
            channels: channels.collect::<Result<_>>()?,
            triggers: setup
                .triggers
                .iter()
                .map(|trigger| Trigger::new(trigger.clone(), setup.rate_hz))
                .collect(),
            values: Vec::with_capacity(labels(setup).len()),
            sound_run: 0,
            disturbance: Suppression::Settling,
        })
    }

    /// Takes up a new stage, whose spatial filters have yet to find the dipoles.
    pub fn restart(&mut self, norms: &[[f64; 2]]) {
        (self.sound_run, self.disturbance) = (0, Suppression::Settling);
        for (channel, norm) in self.channels.iter_mut().zip(norms) {
            channel.norm = channel.norm.and(Some(*norm));
        }
    }

    /// Points the regions' filters at the newest fit.
    pub fn aim(&self, stage: &mut Stage) {
        for (filter, channel) in stage.filters.iter_mut().zip(&self.channels) {
            filter.aim(&channel.region, stage.solver.fit());
        }
    }

    /// Reads sample `n` of the stage's last block.
    pub fn read(
        &mut self,
        stage: &mut Stage,
        n: usize,
        now: &Moment,
        counts: &mut Counts,
        emit: &mut impl FnMut(Output<'_>),
    ) {
        self.note_quality(now);
        let (sample, solver, filters) = stage.sample(n);
        let blank =
            if now.is_calibrated && now.quality != Quality::Missing { 1.0 } else { f64::NAN };
        let has_fit = now.update.status == Status::Valid;
        self.values.clear();
        self.values.extend(now.links.iter().map(|link| match link {
            Some((index, sign)) if has_fit => {
                blank * sign * NAM_PER_AM * dot(&solver.fit().unmixers[*index], sample)
            }
            _ => f64::NAN,
        }));
        for (channel, filter) in self.channels.iter_mut().zip(filters) {
            let reading = channel.rhythm.push(filter.read(sample), self.sound_run > 0);
            let score =
                channel.norm.map(|[mean, deviation]| (reading.amplitude - mean) / deviation);
            let values = [
                reading.waveform * NAM_PER_AM,
                reading.amplitude * NAM_PER_AM,
                reading.phase.to_degrees(),
            ];
            self.values.extend(values.into_iter().chain(score).map(|value| value * blank));
            channel.reading = reading;
        }
        // Triggers go first, since they are in the greater hurry.
        for (index, trigger) in self.triggers.iter_mut().enumerate() {
            let channel = &self.channels[trigger.settings.region];
            let unsettled =
                (self.sound_run <= channel.rhythm.settling()).then_some(self.disturbance);
            match trigger.step(now.time, &channel.reading, |settings| {
                objection(settings, &channel.region, now, unsettled)
            }) {
                Some(Ok(time)) => {
                    counts.triggers += 1;
                    emit(Output::Trigger { time, index });
                }
                Some(Err(reason)) => counts.suppressed[reason as usize] += 1,
                None => {}
            }
        }
        emit(Output::Sources { time: now.time, values: &self.values });
    }

    fn note_quality(&mut self, now: &Moment) {
        if now.quality == Quality::Restart {
            self.triggers.iter_mut().for_each(Trigger::forget_clock);
        }
        (self.sound_run, self.disturbance) = match now.quality {
            Quality::Sound if now.is_calibrated => {
                (self.sound_run.saturating_add(1), self.disturbance)
            }
            Quality::Settling => (0, self.disturbance),
            Quality::Sound | Quality::Restart => (0, Suppression::Settling),
            Quality::Artifact | Quality::Missing | Quality::Frozen => (0, Suppression::Artifact),
        };
    }
}

/// Why a trigger must not fire now, if anything speaks against it.
fn objection(
    settings: &TriggerSettings,
    region: &Region,
    now: &Moment,
    unsettled: Option<Suppression>,
) -> Option<Suppression> {
    let has_good_dipole = |least: f64| {
        let is_inside = |dipole: &crate::Dipole| region.distance(&dipole.position.into()) <= 0.0;
        now.update.gof_percent >= least && now.update.dipoles().any(is_inside)
    };
    match now.update.status {
        _ if now.is_stale => Some(Suppression::Stale),
        _ if unsettled.is_some() => unsettled,
        Status::Filling | Status::Calibrating => Some(Suppression::Settling),
        Status::Artifact | Status::NoData => Some(Suppression::Artifact),
        Status::Valid => {
            (!settings.min_gof_percent.is_none_or(has_good_dipole)).then_some(Suppression::NoDipole)
        }
    }
}
