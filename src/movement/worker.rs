//! The part of movement compensation that is too slow for every sample, and runs a few times a
//! second.
//!
//! It takes a block from the follower, finds the head's pose from the coils, a file or a stream,
//! and makes a new map if the head has moved or a sensor has failed.

use super::coil_pose::{CoilPose, Coils};
use super::given::{PoseFile, PoseStream, rotation_vector};
use super::map::{Map, Weighting};
use super::{MovementSettings, PoseSource};
use crate::model::{ChannelKind, CoilFault, HeadFault, HeadPose, Sensor, Transform};
use crate::signal::usual_noise;
use nalgebra::{DMatrix, DVector, Rotation3};
use std::sync::Arc;
use triple_buffer::{Input, Output};

/// The map is made again when the brain has moved this many metres since the last one. That is about the
/// noise of a pose, so a still head keeps one map.
const REMAP_DISTANCE: f64 = 2e-4;
/// A head that has been too far off must come back to this share of the limit, so that the alarm
/// does not flicker. It was chosen, not derived. For a limit of a centimetre, the margin exceeds a
/// pose's noise.
const RETURN_SHARE: f64 = 0.95;

/// What the follower has gathered of some samples.
#[derive(Clone)]
pub struct Block {
    /// The time of its last sample, on the samples' clock and on that of a `.pos` file.
    pub time: f64,
    pub file_time: f64,
    /// How many seconds it spans.
    pub length: f64,
    /// How many samples the follower had taken by its end.
    pub end: u64,
    pub working: Vec<bool>,
    /// A row per sensor, and a column for each coil's sine and cosine.
    pub amplitudes: DMatrix<f64>,
}

/// What the worker has made of a block.
#[derive(Clone)]
pub struct Answer {
    /// The `end` of the block that this answers.
    pub end: u64,
    pub pose: Option<HeadPose>,
    pub fault: Option<HeadFault>,
    pub coil_faults: Vec<Option<CoilFault>>,
    /// The follower only borrows it, so it is always the worker that frees one.
    pub map: Arc<Map>,
}

enum Source {
    Coils(Coils),
    File(PoseFile),
    Stream(PoseStream),
}

/// Fits the head's pose, off the thread that takes the samples.
pub struct PoseWorker {
    settings: MovementSettings,
    source: Source,
    /// One over each MEG sensor's usual noise, and 0 for an electrode.
    scales: DVector<f64>,
    working: Vec<bool>,
    weighting: Weighting,
    at_home: DMatrix<f64>,
    /// The motion that the newest map is for, unless the sensors have changed since.
    mapped: Option<Transform>,
    /// The motion before this block's, and its time.
    before: Option<(Transform, f64)>,
    answer: Answer,
    blocks: Output<Block>,
    answers: Input<Answer>,
}

impl PoseWorker {
    /// Also gives the ends that blocks go into and answers come out of.
    pub(super) fn new(
        settings: &MovementSettings,
        sensors: &[Sensor],
    ) -> (Self, Input<Block>, Output<Answer>) {
        let (source, coils) = match settings.source.clone() {
            PoseSource::Coils { hz, positions } => {
                (Source::Coils(Coils::new(hz.len(), positions)), hz.len())
            }
            PoseSource::File(rows) => (Source::File(PoseFile::new(rows)), 0),
            PoseSource::Stream(poses) => (Source::Stream(PoseStream::new(poses)), 0),
        };
        let scale = |s: &Sensor| f64::from(s.kind != ChannelKind::Eeg) / usual_noise(s.kind);
        let scales = DVector::from_iterator(sensors.len(), sensors.iter().map(scale));
        let (working, amplitudes) =
            (vec![true; sensors.len()], DMatrix::zeros(sensors.len(), 2 * coils));
        let block = Block {
            time: 0.0,
            file_time: 0.0,
            length: 0.0,
            end: 0,
            working: working.clone(),
            amplitudes,
        };
        let map = Arc::new(Map::identity(sensors.len()));
        let answer =
            Answer { end: 0, pose: None, fault: None, coil_faults: vec![None; coils], map };
        let ((to_worker, blocks), (answers, from_worker)) =
            (triple_buffer::triple_buffer(&block), triple_buffer::triple_buffer(&answer));
        let worker = Self {
            weighting: Weighting::new(scales.clone(), &settings.interference),
            at_home: Map::at_home(settings),
            settings: settings.clone(),
            source,
            scales,
            working,
            mapped: Some(Transform::identity()),
            before: None,
            answer,
            blocks,
            answers,
        };
        (worker, to_worker, from_worker)
    }

    /// Answers the newest block, if there is one that it has not seen.
    pub fn serve(&mut self) {
        if !self.blocks.update() {
            return;
        }
        let block = self.blocks.output_buffer().clone();
        if self.working != block.working {
            let scales = self
                .scales
                .zip_map(&block.working.clone().into(), |scale, works| scale * f64::from(works));
            self.weighting = Weighting::new(scales, &self.settings.interference);
            (self.working, self.mapped) = (block.working.clone(), None);
        }
        let found = self.find(&block);
        let pose = found.as_ref().ok().map(|found| self.describe(found, &block));
        let was_too_far = self.answer.fault == Some(HeadFault::TooFar);
        let limit = self.settings.limit * if was_too_far { RETURN_SHARE } else { 1.0 };
        let too_far = pose.filter(|pose| pose.distance > limit).map(|_| HeadFault::TooFar);
        if let Ok(CoilPose { moved, .. }) = found {
            self.remap(moved);
        }
        (self.answer.end, self.answer.pose, self.answer.fault) =
            (block.end, pose, found.err().or(too_far));
        self.answers.write(self.answer.clone());
    }

    fn find(&mut self, block: &Block) -> Result<CoilPose, HeadFault> {
        let MovementSettings { array, home, .. } = &self.settings;
        let device_to_head = match &mut self.source {
            Source::Coils(coils) => {
                return coils.pose(
                    array,
                    &self.weighting,
                    &block.amplitudes,
                    &mut self.answer.coil_faults,
                );
            }
            // A file knows the future, so it gives the middle of the block that the answer will serve.
            Source::File(file) => file.at(block.file_time + block.length / 2.0)?.unwrap_or(*home),
            Source::Stream(stream) => stream.at(block.time)?,
        };
        Ok(CoilPose { moved: home.after(&device_to_head.inverse()), goodness: 1.0, error: 0.0 })
    }

    /// The pose as it is published. A fit to the coils describes the middle of its block, and a
    /// file's pose that of the next.
    fn describe(
        &mut self,
        &CoilPose { moved, goodness, error }: &CoilPose,
        block: &Block,
    ) -> HeadPose {
        let offset = match self.source {
            Source::Coils(_) => -block.length / 2.0,
            Source::File(_) => block.length / 2.0,
            Source::Stream(_) => 0.0,
        };
        let before =
            self.before.replace((moved, block.time)).filter(|&(_, time)| time < block.time);
        let centre = self.settings.centre;
        HeadPose {
            time: block.time + offset,
            file_time: block.file_time + offset,
            device_to_head: moved.inverse().after(&self.settings.home),
            distance: self.distance(&moved, &Transform::identity()),
            shift: moved.apply(&centre) - centre,
            rotation: rotation_vector(&Rotation3::from_matrix_unchecked(moved.rotation)),
            goodness,
            error,
            speed: before
                .map_or(0.0, |(before, time)| self.distance(&moved, &before) / (block.time - time)),
        }
    }

    /// The RMS distance between the places that two motions take the source points to.
    fn distance(&self, one: &Transform, other: &Transform) -> f64 {
        let points = &self.settings.points;
        let squares =
            points.iter().map(|point| (one.apply(point) - other.apply(point)).norm_squared());
        (squares.sum::<f64>() / points.len() as f64).sqrt()
    }

    fn remap(&mut self, moved: Transform) {
        let is_due = self.settings.corrects
            && self.mapped.is_none_or(|mapped| self.distance(&mapped, &moved) > REMAP_DISTANCE);
        // There is no map only if no MEG sensor works, and then no window needs one.
        if is_due
            && let Some(map) = Map::new(&self.settings, &self.at_home, &moved, &self.weighting)
        {
            (self.answer.map, self.mapped) = (Arc::new(map), Some(moved));
        }
    }
}
