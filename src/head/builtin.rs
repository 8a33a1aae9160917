//! A helmet and a cap for simulations that have no files.

use super::sphere::Sphere;
use crate::model::{Channel, ChannelKind, Coil, Header, Placement, Transform, Vec3};
use nalgebra::{Matrix3, Rotation3};
use std::f64::consts::PI;

/// The sampling rate that the built-in headers state, a usual one for MEG.
const RATE_HZ: f64 = 1000.0;
/// The helmet has as many sensor sites as a 306-channel MEGIN system.
const HELMET_SITES: usize = 102;
/// The helmet is an ellipsoid with these half axes in metres, chosen to fit around an adult's head.
const HELMET_SEMI_AXES: Vec3 = Vec3::new(0.11, 0.125, 0.118);
/// The share of the ellipsoid's directions that the helmet covers, which puts sites 35 mm apart.
const HELMET_COVER: f64 = 0.65;
/// The helmet leans back, to leave the face free.
const HELMET_TILT_DEG: f64 = 22.0;
const MAGNETOMETER: i32 = 3024;
const PLANAR_GRADIOMETER: i32 = 3012;
const CAP: &str = "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 \
    FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 T7 C5 C3 C1 Cz C2 C4 C6 T8 \
    TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8 P9 P7 P5 P3 P1 Pz P2 P4 P6 P8 P10 \
    PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz";

/// A 306-channel helmet at 1 kHz, around a head whose centre is at (0, 0, 40) mm: a magnetometer
/// and two planar gradiometers at each of 102 sites on a golden-angle spiral.
pub fn helmet() -> Header {
    let mut channels = Vec::new();
    for (site, (origin, normal)) in spiral(HELMET_SITES, HELMET_COVER).map(helmet_site).enumerate()
    {
        let across = Vec3::z().cross(&normal).normalize();
        let along = normal.cross(&across);
        let coils = [
            (ChannelKind::Mag, MAGNETOMETER, across),
            (ChannelKind::Grad, PLANAR_GRADIOMETER, across),
            (ChannelKind::Grad, PLANAR_GRADIOMETER, along),
        ];
        for (number, (kind, coil_type, x)) in (1..).zip(coils) {
            let axes = Matrix3::from_columns(&[x, normal.cross(&x), normal]);
            let coil = Coil { coil_type, origin, axes, in_head_frame: false };
            let channel = Channel::new(format!("SIM {:03}{number}", site + 1), kind);
            channels.push(Channel { placement: Some(Placement::Coil(coil)), ..channel });
        }
    }
    let device_to_head = Transform { translation: Sphere::TYPICAL.centre, ..Transform::identity() };
    Header { device_to_head: Some(device_to_head), ..Header::new(RATE_HZ, channels) }
}

/// `count` directions, spread evenly by the golden angle over the top `cover` of all directions.
pub fn spiral(count: usize, cover: f64) -> impl Iterator<Item = Vec3> {
    (0..count).map(move |index| {
        let height = 1.0 - 2.0 * cover * (index as f64 + 0.5) / count as f64;
        let azimuth = index as f64 * PI * (3.0 - 5.0_f64.sqrt());
        let across = (1.0 - height * height).sqrt();
        Vec3::new(across * azimuth.cos(), across * azimuth.sin(), height)
    })
}

/// A site's position and outward normal, from the helmet's centre.
fn helmet_site(upright: Vec3) -> (Vec3, Vec3) {
    let tilt = Rotation3::from_axis_angle(&Vec3::x_axis(), HELMET_TILT_DEG.to_radians());
    let direction = tilt * upright;
    let normal = direction.component_div(&HELMET_SEMI_AXES).normalize();
    (direction.component_mul(&HELMET_SEMI_AXES), normal)
}

/// 64 electrodes with 10-05 labels, at 1 kHz.
pub fn cap() -> Header {
    let channels = CAP.split_whitespace().map(|label| Channel::new(label, ChannelKind::Eeg));
    Header::new(RATE_HZ, channels.collect())
}
