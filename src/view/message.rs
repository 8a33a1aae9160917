//! What the page is told, in mm, nAm and ms, rounded to what a screen can show.
//! `page/messages.js` declares the same shapes.

use super::average::{AverageMessage, Event};
use super::head_path::Pose;
use super::hits::Condition;
use super::mri::{Anatomy, Mri};
use crate::model::{self, ChannelKind, Suppression, Update, Vec3};
use serde::Serialize;

/// More points than this add nothing to a picture of the source space.
pub const DRAWN_POINTS: usize = 30_000;
const DRAWN_LABEL_POINTS: usize = 1000;

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Message<'a> {
    Scene(&'a Scene),
    Mri(&'a Mri),
    Health(&'a Health<'a>),
    Recording(&'a Recording),
    Fields(&'a [Field]),
    Hits(Vec<&'a Condition>),
    Average(&'a AverageMessage<'a>),
    Movement {
        limit_mm: f32,
        poses: Vec<&'a Pose>,
    },
    Batch {
        fits: &'a [Fit],
        waves: &'a [Wave],
        triggers: &'a [Trigger],
        events: &'a [Event],
        truths: &'a [Truth],
    },
}

/// Numbers that are not finite become `null`.
pub fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).expect("the keys of maps are numbers, and memory takes every write")
}

type Point = [f32; 3];

fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    (value * scale).round() / scale
}

/// Three significant digits.
pub fn three_digits(value: f64) -> f32 {
    if value.is_normal() {
        rounded(value, 2 - value.abs().log10().floor() as i32) as f32
    } else {
        value as f32
    }
}

pub fn seconds(time: f64) -> f64 {
    rounded(time, 4)
}

pub fn millimetres(position: impl Into<[f64; 3]>) -> Point {
    position.into().map(|metres| rounded(metres * 1e3, 1) as f32)
}

/// About `most` of the points, if there are more: those whose index times the golden ratio has a
/// small fraction. That keeps their density, where every n-th point of a grid would draw stripes.
fn subsample(points: impl ExactSizeIterator<Item = Vec3>, most: usize) -> Vec<Point> {
    let share = most as f64 / points.len() as f64;
    let is_kept = |index: usize| (index as f64 * 0.618_033_988_749_895).fract() < share;
    points.enumerate().filter(|&(i, _)| is_kept(i)).map(|(_, point)| millimetres(point)).collect()
}

#[derive(Serialize)]
pub struct Scene {
    rate_hz: f64,
    slots: usize,
    points: Vec<Point>,
    sensors: Vec<Sensor>,
    regions: Vec<Region>,
    triggers: Vec<String>,
    codes: Vec<i32>,
    anatomy: Option<Anatomy>,
}

#[derive(Serialize)]
struct Sensor {
    kind: &'static str,
    position: Option<Point>,
}

#[derive(Serialize)]
struct Region {
    name: String,
    center: Point,
    radius: f32,
    points: Vec<Point>,
}

impl Scene {
    pub fn new(scene: &model::Scene) -> Self {
        let sensor = |sensor: &model::Sensor| Sensor {
            kind: match sensor.kind {
                ChannelKind::Mag => "mag",
                ChannelKind::Grad => "grad",
                _ => "eeg",
            },
            position: sensor.position.map(millimetres),
        };
        let region = |region: &model::Outline| Region {
            name: region.name.clone(),
            center: millimetres(region.center),
            radius: three_digits(region.radius * 1e3),
            points: subsample(
                region.label_points.iter().map(|&p| scene.points[p]),
                DRAWN_LABEL_POINTS,
            ),
        };
        Self {
            rate_hz: scene.rate_hz,
            slots: scene.slots,
            points: subsample(scene.points.iter().copied(), DRAWN_POINTS),
            sensors: scene.sensors.iter().map(sensor).collect(),
            regions: scene.regions.iter().map(region).collect(),
            triggers: scene.triggers.clone(),
            codes: scene.event_codes.clone(),
            anatomy: scene.anatomy.as_deref().map(Anatomy::new),
        }
    }
}

#[derive(Clone, Serialize)]
pub struct Fit {
    time: f64,
    status: u8,
    gof: f32,
    dipoles: Vec<Dipole>,
}

#[derive(Clone, Serialize)]
struct Dipole {
    slot: usize,
    track: u32,
    position: Point,
    orientation: Point,
    amplitude: f32,
    volume: f32,
    ellipsoid: [Point; 3],
    radius: f32,
    area: u32,
}

impl Fit {
    pub fn new(update: &Update) -> Self {
        let dipole = |(slot, dipole): (usize, &Option<model::Dipole>)| {
            dipole.map(|dipole| Dipole {
                slot,
                track: dipole.track,
                position: millimetres(dipole.position),
                orientation: dipole.orientation.map(|part| rounded(part, 2) as f32),
                amplitude: three_digits(dipole.amplitude * 1e9),
                volume: three_digits(dipole.volume * 1e9),
                ellipsoid: dipole.ellipsoid.map(|row| row.map(|m2| three_digits(m2 * 1e6))),
                radius: three_digits(dipole.radius * 1e3),
                area: dipole.area,
            })
        };
        Self {
            time: seconds(update.time),
            status: update.status as u8,
            gof: rounded(update.gof_percent, 1) as f32,
            dipoles: update.slots.iter().enumerate().filter_map(dipole).collect(),
        }
    }
}

/// The extremes of each waveform over a run of samples that starts at `time`: first the slots,
/// then each region's waveform and amplitude.
#[derive(Serialize)]
pub struct Wave {
    pub time: f64,
    pub low: Vec<f32>,
    pub high: Vec<f32>,
}

#[derive(Serialize)]
pub struct Trigger {
    pub time: f64,
    pub index: usize,
}

#[derive(Serialize)]
pub struct Truth {
    time: f64,
    positions: Vec<Point>,
}

impl Truth {
    pub fn new(time: f64, positions: &[Vec3]) -> Self {
        Self {
            time: seconds(time),
            positions: positions.iter().copied().map(millimetres).collect(),
        }
    }
}

/// In SI units, one value per sensor.
#[derive(Serialize)]
pub struct Field {
    /// That of the update. Many updates share one strongest sample, each with its own fit to it.
    time: f64,
    sample_time: f64,
    measured: Vec<f32>,
    fitted: Vec<f32>,
}

impl Field {
    pub fn new(update_time: f64, map: &model::FieldMap) -> Self {
        let values =
            |values: &[f32]| values.iter().map(|&value| three_digits(value.into())).collect();
        Self {
            time: seconds(update_time),
            sample_time: seconds(map.time),
            measured: values(&map.measured),
            fitted: values(&map.fitted),
        }
    }
}

#[derive(Serialize)]
pub struct Health<'a> {
    stream: &'a str,
    receiving: bool,
    rate_hz: f64,
    age_ms: f32,
    compute_ms: f32,
    load_percent: f32,
    skipped: u64,
    gaps: u64,
    triggers: u64,
    armed: bool,
    trials: u32,
    planned_trials: Option<u32>,
    suppressed: Vec<(String, u64)>,
    bad_channels: &'a [String],
    faults: &'a [String],
}

impl<'a> Health<'a> {
    pub fn new(health: &'a model::Health) -> Self {
        let reasons = Suppression::ALL.iter().map(Suppression::to_string);
        Self {
            stream: &health.stream,
            receiving: health.receiving,
            rate_hz: rounded(health.true_rate_hz, 2),
            age_ms: three_digits(health.age * 1e3),
            compute_ms: three_digits(health.compute_time * 1e3),
            load_percent: three_digits(health.load * 100.0),
            skipped: health.counts.skipped,
            gaps: health.counts.gaps,
            triggers: health.counts.triggers,
            armed: health.is_armed,
            trials: health.trials.done,
            planned_trials: health.trials.planned,
            suppressed: reasons.zip(health.counts.suppressed).collect(),
            bad_channels: &health.bad_channels,
            faults: &health.faults,
        }
    }
}

/// A report's counterpart of [`Health`]. The counts are those before any thinning.
#[derive(Default, Serialize)]
pub struct Recording {
    pub name: String,
    pub bad_channels: Vec<String>,
    pub faults: Vec<String>,
    pub region_maps: Vec<model::RegionMap>,
    pub updates: u64,
    pub valid: u64,
    pub triggers: u64,
}
