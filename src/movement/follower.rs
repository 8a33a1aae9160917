//! The part of movement compensation that works on every sample. It neither allocates nor waits.
//!
//! It sums the coils' amplitudes over a block of samples, and hands each block to the
//! [`PoseWorker`]. It applies the worker's newest map to each sample, and marks the sample if the
//! head's pose is unknown, out of date or changing fast.

use super::coil_fit::sine_weights;
use super::worker::{Answer, Block, PoseWorker};
use super::{MovementSettings, PoseSource, given};
use crate::model::{CoilFault, HeadFault, HeadPose, Notice, Sensor};
use crate::numeric::{add_scaled, scale};
use crate::signal::quality::{Sample, Steps};
use nalgebra::DMatrix;
use triple_buffer::{Input, Output};

/// The correction is summed up from the changes between samples, and the sum fades with this time
/// constant. Small errors at each new map then do not add up, and only fields below
/// `1 / (2π · 5 s)`, or 0.03 Hz, go uncorrected.
const MEMORY_S: f64 = 5.0;
/// No window is valid while the head moves faster than this many metres per second. In the 0.2 s
/// until the next pose, it would move by 5 mm.
const FASTEST_SPEED: f64 = 0.025;
/// No window is valid either once the next pose is overdue by this much, as after missing samples
/// or when the worker is behind. It was chosen, not derived, to forgive two late blocks.
const OVERDUE_S: f64 = 0.5;

/// A state that the operator is told of once it has shown twice in a row.
#[derive(Clone, Copy)]
struct Told<T> {
    told: Option<T>,
    newest: Option<T>,
}

impl<T: Copy + PartialEq> Told<T> {
    const SOUND: Self = Self { told: None, newest: None };

    fn is_news(&mut self, state: Option<T>) -> bool {
        std::mem::replace(&mut self.newest, state) == state
            && std::mem::replace(&mut self.told, state) != state
    }
}

pub struct Follower {
    /// The worker itself, until it is given a thread of its own.
    pub worker: Option<PoseWorker>,
    blocks: Input<Block>,
    answers: Output<Answer>,
    coils_hz: Vec<f64>,
    /// A column for each sample of a block.
    sine_weights: DMatrix<f64>,
    /// The newest sample as the coils are fitted to it.
    values: Vec<f64>,
    filled: usize,
    taken: u64,
    rate_hz: f64,
    /// From the samples' clock to that of a `.pos` file. It is known from the first sample on.
    first_time: f64,
    start: Option<f64>,
    corrects: bool,
    steps: Steps,
    correction: Vec<f64>,
    head: Told<HeadFault>,
    coils: Vec<Told<CoilFault>>,
}

impl Follower {
    pub fn new(settings: &MovementSettings, sensors: &[Sensor], rate_hz: f64) -> Self {
        let (worker, blocks, answers) = PoseWorker::new(settings, sensors);
        let (coils_hz, sine_weights) = match &settings.source {
            PoseSource::Coils { hz, .. } => (hz.clone(), sine_weights(hz, rate_hz)),
            _ => (Vec::new(), DMatrix::zeros(0, (given::BLOCK_S * rate_hz).ceil() as usize)),
        };
        Self {
            worker: Some(worker),
            blocks,
            answers,
            coils: vec![Told::SOUND; coils_hz.len()],
            coils_hz,
            sine_weights,
            values: vec![0.0; sensors.len()],
            filled: 0,
            taken: 0,
            rate_hz,
            first_time: settings.first_time,
            start: None,
            corrects: settings.corrects,
            steps: Steps::new(sensors.len()),
            correction: vec![0.0; sensors.len()],
            head: Told::SOUND,
        }
    }

    /// Maps a checked sample to the head's first position, and marks it if that cannot be done.
    /// Returns a pose if a new one has come.
    pub fn take(&mut self, sample: &mut Sample) -> Option<HeadPose> {
        self.gather(sample);
        let is_new = self.answers.update();
        if is_new {
            self.tell(sample);
        }
        let answer = self.answers.output_buffer();
        let age = (self.taken - answer.end) as f64 - self.sine_weights.ncols() as f64;
        let is_fast = answer.pose.is_some_and(|pose| pose.speed > FASTEST_SPEED);
        sample.findings.is_starting |= answer.end == 0;
        sample.findings.is_head_lost =
            answer.fault.is_some() || is_fast || age > OVERDUE_S * self.rate_hz;
        if self.corrects {
            // The filters start again in a pulse, and the correction must not ring on with it either.
            let kept =
                f64::from(!sample.findings.is_decaying) * (1.0 - (MEMORY_S * self.rate_hz).recip());
            answer.map.add_correction(self.steps.to(sample), &mut self.correction);
            scale(&mut self.correction, kept);
            add_scaled(&mut sample.values, 1.0, &self.correction);
        }
        answer.pose.filter(|_| is_new)
    }

    /// How far the brain is from its first position, if that is known.
    pub fn distance(&self) -> Option<f64> {
        Some(self.answers.output_buffer().pose?.distance)
    }

    /// Adds a sample to the block, and hands the block over when it is full.
    fn gather(&mut self, sample: &Sample) {
        self.taken += 1;
        let start = *self.start.get_or_insert(sample.time);
        let block = self.blocks.input_buffer_mut();
        let findings = &sample.findings;
        if self.filled == 0 || findings.follows_gap || findings.is_missing || findings.is_bridged {
            self.filled = 0;
            block.amplitudes.fill(0.0);
        }
        // Only a failed sensor's value can still be missing, and the worker leaves those out.
        let or_zero = |value: &f64| if value.is_nan() { 0.0 } else { *value };
        self.values
            .iter_mut()
            .zip(sample.unfiltered())
            .for_each(|(to, value)| *to = or_zero(value));
        let sums = block.amplitudes.as_mut_slice().chunks_mut(self.values.len());
        sums.zip(&self.sine_weights.column(self.filled))
            .for_each(|(sums, &weight)| add_scaled(sums, weight, &self.values));
        self.filled += 1;
        if self.filled == self.sine_weights.ncols() {
            (block.time, block.file_time) = (sample.time, self.first_time + sample.time - start);
            (block.length, block.end) = (self.filled as f64 / self.rate_hz, self.taken);
            block.working.copy_from_slice(&sample.working);
            self.filled = 0;
            self.blocks.publish();
            self.worker.iter_mut().for_each(PoseWorker::serve);
        }
    }

    fn tell(&mut self, sample: &Sample) {
        let Answer { fault, coil_faults, .. } = self.answers.output_buffer();
        for ((told, &fault), &hz) in self.coils.iter_mut().zip(coil_faults).zip(&self.coils_hz) {
            sample.notices.post_any(told.is_news(fault).then_some(Notice::Coil { hz, fault }));
        }
        let notice = Notice::Head { fault: *fault, time: sample.time };
        sample.notices.post_any(self.head.is_news(*fault).then_some(notice));
    }
}
