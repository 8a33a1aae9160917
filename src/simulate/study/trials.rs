//! The source spaces that trials are simulated in, and the trials' data.

use super::sources::{self, CENTRE, Site};
use crate::formats::fif::Forward;
use crate::head::{self, Field, ModelSettings};
use crate::model::{ChannelKind, LeadField, Vec3};
use crate::signal::Whitener;
use crate::solver::{SourceSpace, Windows};
use crate::{Error, Result};
use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand::rngs::StdRng;
use std::sync::Arc;

/// The length of a simulated window.
pub const SAMPLES: usize = 50;
/// Just long enough for a burst that starts after the longest delay.
pub const PHANTOM_SAMPLES: usize = 150;
const WINDOWS: Windows = Windows::Many(PHANTOM_SAMPLES);
const PHANTOM_SPACING: f64 = 0.0025;
const PHANTOM_GRID_RADIUS: f64 = 0.0645;
/// The paper's grid leaves out the bottom of the sphere; this far down it has about as many points.
const PHANTOM_GRID_DEPTH: f64 = 0.027;
/// The most sources of any experiment.
const MOST_SOURCES: usize = 5;

/// A whitened window, and where its sources are.
pub struct Trial {
    pub window: DMatrix<f64>,
    pub truth: Vec<Vec3>,
}

/// What is simulated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Condition {
    pub sources: usize,
    pub correlation: f64,
    pub snr_db: f64,
}

/// A source space whose own points are the simulated sources.
pub struct Brain {
    pub space: Arc<SourceSpace>,
    lead_field: LeadField,
    whitener: Whitener,
    /// The points that make a field at all.
    detectable: Vec<usize>,
}

impl Brain {
    /// A folded cortex with fixed orientations in the built-in helmet, unless `free`.
    pub fn built_in(free: bool) -> Result<Self> {
        let (field, kinds) = helmet()?;
        let (points, normals) = sources::cortex().into_iter().unzip();
        Self::new(LeadField { normals, ..field.lead_field(points) }, &kinds, free)
    }

    /// The MEG channels of a forward solution, or its EEG channels if it has no others.
    pub fn from_forward(
        Forward { mut lead_field, header, .. }: Forward,
        free: bool,
    ) -> Result<Self> {
        let kind = |name: &String| header.channels.iter().find(|c| c.name == *name).map(|c| c.kind);
        let of = |wanted: &[ChannelKind]| -> (Vec<usize>, Vec<ChannelKind>) {
            let kinds = lead_field.channels.iter().map(kind).enumerate();
            kinds
                .filter_map(|(row, kind)| Some((row, kind.filter(|k| wanted.contains(k))?)))
                .unzip()
        };
        let meg = of(&[ChannelKind::Mag, ChannelKind::Grad]);
        let (rows, kinds) = if meg.0.is_empty() { of(&[ChannelKind::Eeg]) } else { meg };
        if free && lead_field.fixed {
            let cause = "this forward solution has only fixed orientations";
            return Err(Error::input(cause, "leave out --free, or compute a free one"));
        }
        lead_field.pick(&rows, false);
        Self::new(lead_field, &kinds, free)
    }

    fn new(mut lead_field: LeadField, kinds: &[ChannelKind], free: bool) -> Result<Self> {
        let fix = !(free || lead_field.fixed || lead_field.normals.is_empty());
        lead_field.pick(&Vec::from_iter(0..kinds.len()), fix);
        let makes_field =
            |point: &usize| lead_field.columns(*point).iter().any(|gain| *gain != 0.0);
        let detectable: Vec<usize> = (0..lead_field.points.len()).filter(makes_field).collect();
        if detectable.len().min(kinds.len()) <= MOST_SOURCES {
            return Err(Error::input(
                format!(
                    "the forward solution has {} points and {} sensors",
                    detectable.len(),
                    kinds.len()
                ),
                format!("the study needs more than {MOST_SOURCES} of each"),
            ));
        }
        let whitener = Whitener::for_kinds(kinds)?;
        let space = Arc::new(SourceSpace::new(&lead_field, &whitener, WINDOWS)?);
        Ok(Self { space, lead_field, whitener, detectable })
    }

    pub fn describe(&self) -> String {
        let LeadField { channels, points, fixed, .. } = &self.lead_field;
        let orientation = if *fixed { "fixed" } else { "free" };
        format!("{} sensors, {} {orientation} dipoles", channels.len(), points.len())
    }

    /// Random sources of equal whitened power in white noise, with `‖signal‖ / ‖noise‖` as asked.
    pub fn trial(&self, condition: Condition, random: &mut StdRng) -> Trial {
        let picks = rand::seq::index::sample(random, self.detectable.len(), condition.sources);
        let points: Vec<usize> = picks.iter().map(|pick| self.detectable[pick]).collect();
        let mixing: Vec<_> = points.iter().map(|&point| self.topography(point, random)).collect();
        let waveforms = sources::waveforms(random, points.len(), SAMPLES, condition.correlation);
        let signal = DMatrix::from_columns(&mixing) * waveforms;
        let noise = sources::noise(random, signal.nrows(), SAMPLES);
        let scale = noise.norm() / signal.norm() * 10_f64.powf(condition.snr_db / 20.0);
        let truth = points.iter().map(|&point| self.lead_field.points[point]).collect();
        Trial { window: noise + signal * scale, truth }
    }

    /// A unit vector, drawn evenly from the whitened fields that `point` can make.
    fn topography(&self, point: usize, random: &mut StdRng) -> DVector<f64> {
        /// A direction this much weaker than the strongest is silent.
        const SILENT: f64 = 1e-4;
        let LeadField { channels, .. } = &self.lead_field;
        let gains = self.lead_field.columns(point).iter().map(|&gain| f64::from(gain));
        let columns =
            DMatrix::from_iterator(channels.len(), self.lead_field.columns_per_point(), gains);
        let columns = self.whitener.times(columns).normalize();
        let axes = columns.tr_mul(&columns).symmetric_eigen();
        let floor = SILENT.powi(2) * axes.eigenvalues.max();
        let scales =
            axes.eigenvalues.map(|power| if power > floor { power.powf(-0.5) } else { 0.0 });
        let weights = scales.component_mul(&sources::noise(random, scales.len(), 1).column(0));
        (columns * (axes.eigenvectors * weights)).normalize()
    }
}

/// A current phantom in the built-in helmet, whose dipoles lie between the points of the grid.
pub struct Phantom {
    pub space: Arc<SourceSpace>,
    /// Each dipole's position, and its whitened field per A·m.
    dipoles: Vec<(Vec3, DVector<f64>)>,
}

impl Phantom {
    pub fn new() -> Result<Self> {
        let (field, kinds) = helmet()?;
        let whitener = Whitener::for_kinds(&kinds)?;
        let mut points = head::ball(CENTRE, PHANTOM_GRID_RADIUS, PHANTOM_SPACING);
        points.retain(|point| point.z > CENTRE.z - PHANTOM_GRID_DEPTH);
        tracing::info!("phantom: {} sensors, {} free dipoles", kinds.len(), points.len());
        let space = Arc::new(SourceSpace::new(&field.lead_field(points), &whitener, WINDOWS)?);
        let dipole = |(position, moment): Site| {
            let topography = DMatrix::from_columns(&[field.topography(&position, &moment)]);
            (position, whitener.times(topography).column(0).into())
        };
        Ok(Self { space, dipoles: sources::phantom().into_iter().map(dipole).collect() })
    }

    pub fn pairs(&self) -> Vec<[usize; 2]> {
        (0..self.dipoles.len()).flat_map(|b| (0..b).map(move |a| [a, b])).collect()
    }

    /// Two bursts of `peak_to_peak` A·m, the second up to one cycle late, in the default noise.
    pub fn trial(&self, pair: [usize; 2], peak_to_peak: f64, random: &mut StdRng) -> Trial {
        let delays = [0, random.random_range(0..=50)];
        let mut window = sources::noise(random, self.dipoles[0].1.len(), PHANTOM_SAMPLES);
        for (dipole, delay) in pair.into_iter().zip(delays) {
            let waveform = sources::burst(PHANTOM_SAMPLES, delay);
            window.ger(peak_to_peak, &self.dipoles[dipole].1, &waveform, 1.0);
        }
        Trial { window, truth: pair.iter().map(|&dipole| self.dipoles[dipole].0).collect() }
    }
}

fn helmet() -> Result<(Field, Vec<ChannelKind>)> {
    let header = head::helmet();
    let settings = ModelSettings { origin: Some(CENTRE), ..ModelSettings::default() };
    let field = Field::new(&header, &Vec::from_iter(0..header.channels.len()), &settings)?;
    Ok((field, header.channels.iter().map(|channel| channel.kind).collect()))
}
