//! What the page is told of the head's movement. `page/movement.js` declares the same shapes.

use super::message::{Message, millimetres, seconds, three_digits};
use super::series::Thinned;
use crate::model::{HeadPose, Scene};
use serde::Serialize;

/// About one pose per pixel of the plot, however long the run is.
const POSES: usize = 600;

#[derive(Serialize)]
pub struct Pose {
    time: f64,
    distance_mm: f32,
    shift_mm: [f32; 3],
    rotation_deg: [f32; 3],
}

/// The head's path over the whole run. The newest pose is always kept.
pub struct HeadPath {
    limit_mm: f32,
    earlier: Thinned<Pose>,
    newest: Option<Pose>,
}

impl HeadPath {
    /// `None` if the head is not followed.
    pub fn new(scene: &Scene) -> Option<Self> {
        Some(Self {
            limit_mm: three_digits(scene.head_limit? * 1e3),
            earlier: Thinned::new(POSES),
            newest: None,
        })
    }

    pub fn push(&mut self, pose: &HeadPose) {
        let pose = Pose {
            time: seconds(pose.time),
            distance_mm: three_digits(pose.distance * 1e3),
            shift_mm: millimetres(pose.shift),
            rotation_deg: pose.rotation.map(|radians| three_digits(radians.to_degrees())).into(),
        };
        if let Some(before) = self.newest.replace(pose) {
            self.earlier.offer(|| before);
        }
    }

    pub fn message(&self) -> Message<'_> {
        Message::Movement {
            limit_mm: self.limit_mm,
            poses: self.earlier.items().iter().chain(&self.newest).collect(),
        }
    }
}
