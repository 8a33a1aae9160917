//! The shapes of MEG pick-up coils, and rules to integrate a field over them.

use crate::model::Vec3;

/// The FIF coil types of the OPMs of QuSpin, FieldLine and Kernel.
pub const OPMS: [i32; 4] = [8001, 8002, 8101, 8201];

/// One loop in the coil's xy plane, in mm.
#[derive(Clone, Copy)]
enum Loop {
    Point,
    Disc {
        diameter: f64,
    },
    Square {
        side: f64,
    },
    /// One half of a planar gradiometer.
    Rectangle {
        width: f64,
        length: f64,
    },
}

/// How a sensor's loops are combined. A gradiometer's number is its baseline in mm.
#[derive(Clone, Copy)]
enum Winding {
    Single,
    /// Minus a second loop further out, in tesla.
    Axial(f64),
    /// Minus a second loop beside it along x, in tesla.
    SideBySide(f64),
    /// The same divided by the baseline, in tesla per metre.
    Planar(f64),
}

/// The loop, the winding and the height above the coil's origin in mm, by FIF coil type.
fn design(coil_type: i32) -> Option<(Loop, Winding, f64)> {
    use Winding::{Axial, Planar, SideBySide, Single};
    let disc = |diameter, winding| (Loop::Disc { diameter }, winding, 0.0);
    let vectorview = |side| (Loop::Square { side }, Single, 0.3);
    Some(match coil_type {
        // Neuromag and MEGIN
        2 => (Loop::Rectangle { width: 9.8, length: 26.6 }, Planar(16.2), 0.0),
        3012..=3015 => (Loop::Rectangle { width: 8.5, length: 23.3 }, Planar(16.8), 0.3),
        3022 | 3023 => vectorview(25.8),
        3024 => vectorview(21.0),
        3025 => vectorview(28.0),
        // 4D Magnes
        4001 => disc(23.0, Single),
        4002 => disc(18.0, Axial(50.0)),
        4003 => disc(30.0, Single),
        4004 => disc(80.0, Axial(135.0)),
        4005 => disc(80.0, SideBySide(135.0)),
        // CTF
        5001 => disc(18.0, Axial(50.0)),
        5002 => disc(16.0, Single),
        5003 => disc(34.4, Axial(78.6)),
        5004 => disc(34.4, SideBySide(78.6)),
        // KIT
        6001 => disc(15.5, Axial(50.0)),
        6002 => disc(15.5, Single),
        // BabySQUID, BabyMEG and Artemis 123
        7001 => disc(6.0, Axial(50.0)),
        7002 => disc(10.0, Single),
        7003 | 7004 => disc(20.0, Single),
        7501 => disc(14.86, Axial(57.4)),
        7502 => disc(14.85, Single),
        7503 => disc(14.86, Axial(30.0)),
        // KRISS and Compumedics
        9001 => disc(20.0, Axial(50.0)),
        9101 => disc(20.5, Axial(50.0)),
        9102 => (Loop::Disc { diameter: 16.6 }, Axial(47.0), 0.75),
        // A point, and OPMs, whose cells are 3 mm at most
        coil_type if is_point(coil_type) => (Loop::Point, Single, 0.0),
        _ => return None,
    })
}

/// Whether it is an OPM or a point magnetometer, which some programs call an OPM.
pub fn is_point(coil_type: i32) -> bool {
    coil_type == 2000 || OPMS.contains(&coil_type)
}

/// Whether the coil reads tesla per metre.
pub fn is_planar(coil_type: i32) -> bool {
    matches!(design(coil_type), Some((_, Winding::Planar(_), _)))
}

/// Points in the coil's own frame, with weights such that it reads `Σ weight · B_z(point)`.
pub fn integration_points(coil_type: i32) -> Option<Vec<(Vec3, f64)>> {
    let (shape, winding, height) = design(coil_type)?;
    let beside = |baseline: f64, weight: f64| {
        let half = Vec3::x() * baseline / 2.0;
        vec![(half, weight), (-half, -weight)]
    };
    let loops = match winding {
        Winding::Single => vec![(Vec3::zeros(), 1.0)],
        Winding::Axial(baseline) => vec![(Vec3::zeros(), 1.0), (Vec3::z() * baseline, -1.0)],
        Winding::SideBySide(baseline) => beside(baseline, 1.0),
        Winding::Planar(baseline) => beside(baseline, 1e3 / baseline),
    };
    let rule = shape.mean_rule();
    let points = loops.into_iter().flat_map(|(centre, sense)| {
        rule.iter().map(move |&(x, y, w)| ((centre + Vec3::new(x, y, height)) * 1e-3, sense * w))
    });
    Some(points.collect())
}

impl Loop {
    /// `(x, y, weight)` for the mean over the loop: exact to degree 5, or 3 on a rectangle.
    fn mean_rule(self) -> Vec<(f64, f64, f64)> {
        match self {
            Self::Point => vec![(0.0, 0.0, 1.0)],
            Self::Disc { diameter } => {
                // Radon's rule: the centre and a hexagon.
                let radius = diameter / 6.0_f64.sqrt();
                let corners = (0..6).map(|corner| (60.0 * f64::from(corner)).to_radians());
                let hexagon = corners.map(|a| (radius * a.cos(), radius * a.sin(), 0.125));
                hexagon.chain([(0.0, 0.0, 0.25)]).collect()
            }
            Self::Square { side } => {
                let node = 0.15_f64.sqrt();
                gauss(&[(-node, 5.0 / 18.0), (0.0, 8.0 / 18.0), (node, 5.0 / 18.0)], side, side)
            }
            Self::Rectangle { width, length } => {
                let node = 12.0_f64.sqrt().recip();
                gauss(&[(-node, 0.5), (node, 0.5)], width, length)
            }
        }
    }
}

/// The product of a Gauss–Legendre rule on (−½, ½) with itself, stretched to a rectangle.
fn gauss(rule: &[(f64, f64)], width: f64, length: f64) -> Vec<(f64, f64, f64)> {
    let row = |&(x, u): &(f64, f64)| rule.iter().map(move |(y, v)| (x * width, y * length, u * v));
    rule.iter().flat_map(row).collect()
}
