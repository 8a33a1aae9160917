//! The half of the engine that works on every sample: quality checks, filters, source waveforms
//! and triggers. It never waits for a fit.

use super::latest_fit::LatestFit;
use super::region_outputs::{Conditions, RegionOutputs};
use super::sample_queue::{Entry, QueueWriter};
use super::setup::Setup;
use crate::model::{Counts, Firing, NAM_PER_AM, Notice, NoticeSender, Output, Suppression};
use crate::movement::Follower;
use crate::numeric::{convert, dot};
use crate::signal::{
    Filter, FlankFilter, Interpolator, Preprocessor, Quality, Reader, Stage, quality,
};
use crate::tracking::{Region, TriggerChannel, Triggers};
use crate::{Error, Result};

/// A fit that is overdue by this much is too old for a trigger to rely on. It was chosen, not
/// derived: it forgives one slow solve, and is no more than a cycle of alpha.
const STALE_FIT_S: f64 = 0.1;

pub struct SamplePath {
    input_channels: usize,
    input_delay: f64,
    preprocessor: Preprocessor,
    pub(super) head: Option<Follower>,
    /// The stage that trials are cut from, and the filter of the channels that only they have.
    trials: Reader,
    unfitted: Option<Preprocessor>,
    /// A copy of the fit's filter, which is only asked for its response.
    pub(super) filter: Filter,
    trigger_channel: Option<TriggerChannel>,
    /// The channel on which a trigger box's codes may come back.
    echo_channel: Option<TriggerChannel>,
    regions: RegionOutputs,
    pub triggers: Triggers,
    notices: NoticeSender,
    pub(super) queue: QueueWriter,
    latest_fit: triple_buffer::Output<LatestFit>,
    /// How many samples have come since the newest fit arrived, and how many make it stale.
    fit_age: usize,
    stale_fit_age: usize,
    pub(super) queued: Vec<f32>,
    /// The row of [`Output::Sources`].
    row: Vec<f64>,
    counts: Counts,
}

impl SamplePath {
    pub(super) fn new(
        setup: &Setup,
        regions: &[Region],
        interpolator: Option<Interpolator>,
        queue: QueueWriter,
        latest_fit: triple_buffer::Output<LatestFit>,
        notices: NoticeSender,
    ) -> Self {
        let Setup { sensors, rate_hz, artifacts, .. } = setup;
        let filter = Filter::new(&setup.filter, *rate_hz, sensors.len());
        let mut stages = vec![Stage::new(Reader::Fit, filter.clone(), sensors.len())];
        if !regions.is_empty() {
            stages.push(Stage::new(Reader::Regions, filter.clone(), sensors.len()));
        }
        if let Some(flanks) = &setup.flanks {
            let filter = FlankFilter::new(flanks, setup.filter.notch_hz, *rate_hz, sensors.len());
            stages.push(Stage::new(Reader::Flanks, filter, sensors.len()));
        }
        let trials = if setup.epoch.is_single { Reader::SingleEvents } else { Reader::Trials };
        if setup.events.is_some() {
            stages.push(Stage::new(trials, filter.clone(), sensors.len()));
        }
        let unfitted = (!setup.unfitted.is_empty()).then(|| {
            let filter = Filter::new(&setup.filter, *rate_hz, setup.unfitted.len());
            Preprocessor::unchecked(setup.input_channels, &setup.unfitted, filter, notices.clone())
        });
        let regions = RegionOutputs::new(setup, regions, &filter, notices.clone());
        let checks =
            quality::checks(artifacts, &setup.interference, &setup.eyes, sensors, *rate_hz);
        let preprocessor = Preprocessor::new(
            setup.input_channels,
            sensors,
            checks,
            stages,
            filter.settling(),
            interpolator,
            notices.clone(),
        );
        Self {
            input_delay: setup.input_delay,
            input_channels: setup.input_channels,
            preprocessor,
            head: setup
                .movement
                .as_ref()
                .map(|movement| Follower::new(movement, sensors, *rate_hz)),
            trials,
            unfitted,
            filter,
            trigger_channel: setup.events.as_ref().and_then(TriggerChannel::new),
            echo_channel: setup
                .echo_channel
                .clone()
                .map(|channel| TriggerChannel::on(channel, Vec::new())),
            triggers: Triggers::new(&setup.triggers, setup.schedule, setup.min_interval, *rate_hz),
            notices,
            queue,
            latest_fit,
            fit_age: 0,
            stale_fit_age: setup.hop_samples + (STALE_FIT_S * rate_hz) as usize,
            queued: vec![0.0; setup.queued_values()],
            row: Vec::with_capacity(setup.solver.count.most() + setup.region_columns().len()),
            regions,
            counts: Counts::default(),
        }
    }

    /// Takes in samples, queues them for the fit path, and emits their triggers and source
    /// waveforms. `withhold` is a reason why no trigger may fire on them, and `last_check` may
    /// refuse each trigger just before it is emitted.
    pub fn push(
        &mut self,
        samples: &[f64],
        times: &[f64],
        withhold: Option<Suppression>,
        mut last_check: impl FnMut(&Firing) -> std::result::Result<(), Suppression>,
        mut emit: impl FnMut(Output<'_>),
    ) -> Result<()> {
        self.check(samples, times)?;
        for (input, &time) in samples.chunks(self.input_channels).zip(times) {
            if let Some(code) = self.echo_channel.as_mut().and_then(|channel| channel.onset(input))
            {
                self.notices.post(Notice::Code { code, time });
            }
            self.take(input, time - self.input_delay, withhold, &mut last_check, &mut emit);
        }
        Ok(())
    }

    pub(super) fn check(&self, samples: &[f64], times: &[f64]) -> Result<()> {
        let (values, count, channels) = (samples.len(), times.len(), self.input_channels);
        if values != count * channels {
            return Err(Error::input(
                format!("{values} values are not {count} samples of {channels} channels"),
                "push every channel of the header, sample after sample, with one timestamp per sample",
            ));
        }
        match times.iter().find(|time| !time.is_finite()) {
            Some(time) => Err(Error::input(
                format!("a sample's timestamp is {time}"),
                "give every sample a time in seconds",
            )),
            None => Ok(()),
        }
    }

    fn take(
        &mut self,
        input: &[f64],
        time: f64,
        withhold: Option<Suppression>,
        last_check: &mut impl FnMut(&Firing) -> std::result::Result<(), Suppression>,
        emit: &mut impl FnMut(Output<'_>),
    ) {
        let mut pose = None;
        let mut info = self.preprocessor.take(input, time, |sample| {
            pose = self.head.as_mut().and_then(|head| head.take(sample));
        });
        info.head_distance = self.head.as_ref().and_then(Follower::distance);
        self.counts.samples += 1;
        self.counts.gaps += u64::from(info.quality == Quality::AfterGap);
        let (sample, working) =
            (self.preprocessor.output(Reader::Fit), &self.preprocessor.checked().working);
        let event = self.trigger_channel.as_mut().and_then(|channel| channel.onset(input));
        self.notices.post_any(self.trigger_channel.as_mut().and_then(TriggerChannel::take_doubt));
        let unfitted = self.unfitted.as_mut().map_or(&[][..], |unfitted| {
            unfitted.take(input, time, |_| {});
            unfitted.output(Reader::Trials)
        });
        let [flanks, trials] = [Reader::Flanks, self.trials].map(|of| self.preprocessor.output(of));
        let mut rest = self.queued.as_mut_slice();
        for values in [sample, flanks, trials, unfitted] {
            let part;
            (part, rest) = rest.split_at_mut(values.len());
            convert(part, values);
        }
        self.queue.push(Entry { info, event }, &self.queued, working);

        self.fit_age = if self.latest_fit.update() { 0 } else { self.fit_age.saturating_add(1) };
        let fit = self.latest_fit.output_buffer();
        let unmixers = fit.unmixers.as_slice().chunks(sample.len());
        let has_values = fit.is_calibrated && info.quality != Quality::Missing;
        self.row.clear();
        self.row.extend(fit.update.slots.iter().zip(unmixers).map(|(slot, unmixer)| {
            slot.filter(|_| has_values).map_or(f64::NAN, |_| NAM_PER_AM * dot(unmixer, sample))
        }));
        let is_fit_stale = self.fit_age > self.stale_fit_age;
        let conditions = Conditions { info, has_values, fit, is_fit_stale };
        self.regions.read(self.preprocessor.output(Reader::Regions), &conditions, &mut self.row);
        // Triggers go out before the waveforms, since they are in the greater hurry.
        let (regions, fired) = (self.regions.at(&conditions), self.counts.triggers);
        self.triggers.step(time, &regions, withhold, &mut self.counts, |firing| {
            last_check(&firing).map(|()| emit(firing.into()))
        });
        if self.counts.triggers > fired
            && let trials = self.triggers.trials()
            && trials.planned == Some(trials.done)
        {
            self.notices.post(Notice::TrialsDone { trials: trials.done });
        }
        emit(Output::Sources { time, values: &self.row });
        pose.into_iter().for_each(|pose| emit(Output::Pose(pose)));
    }

    /// Says that the next sample does not follow the last one, as after a reconnection.
    pub fn interrupt(&mut self) {
        self.preprocessor.interrupt();
    }

    /// How many more samples the queue to the fit path can take.
    pub fn queue_room(&self) -> usize {
        self.queue.room()
    }

    /// The totals of samples, gaps and triggers.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}
