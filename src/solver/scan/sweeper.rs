//! What the search asks of an index of the grid.

use super::bounds::{BoundConstants, Candidate};
use super::projections::{Projections, Target};
use super::span::Span;
use crate::numeric::Vectors;
use crate::signal::Window;
use std::ops::Range;

/// One scan: the window, and the dipoles that are projected out.
pub struct Scan<'a> {
    pub window: &'a Window,
    pub span: &'a Span,
    pub projections: &'a Projections,
    pub constants: BoundConstants,
}

/// Follows a window through an index of the grid, and lists the points that may win a scan.
pub trait Sweeper: Send + Sync {
    /// How many scans take about a third of a second.
    fn affordable_scans(&self) -> f64;

    /// Writes the projection of each input to the vector of `outputs` that `targets` names for it.
    fn project(&mut self, inputs: &Vectors<f32>, outputs: &mut Vectors<f32>, targets: &[Target]);

    /// Moves its sums on to these samples, whose covariance has this norm. It returns the sums'
    /// rounding error, in units of the machine's epsilon.
    fn slide(&mut self, projections: &Projections, span: Range<u64>, norm: f64) -> f64;

    /// How many parts of the grid a sweep goes through, one after the other.
    fn parts(&self) -> usize;

    /// Adds to `candidates` every point of this `part` that may score above the scan's floor. A scan
    /// starts with part 0, and may raise its floor from one part to the next.
    fn sweep(&mut self, scan: &Scan, part: usize, candidates: &mut Vec<Candidate>);
}
