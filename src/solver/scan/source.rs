//! The dipoles of an unfinished fit, and the products that have been computed from them.

use super::space::SourceSpace;
use crate::model::Vec3;
use crate::numeric::{Vectors, add_scaled, dot, scale};
use crate::signal::Window;
use std::ops::{Deref, DerefMut};

#[derive(Clone)]
pub struct Source {
    pub point: usize,
    /// From the grid point, in grid spacings.
    pub offset: Vec3,
    /// The orientation, as weights of the point's basis vectors.
    pub weights: Vec3,
    /// `μ`: what its waveform's energy costs in the objective.
    pub ridge: f64,
    /// `a`, of unit length.
    pub topography: Vec<f64>,
    /// `Ca`, the image of the topography under the window's covariance.
    pub image: Vec<f64>,
    pub has_image: bool,
    /// No grid point is better, with this window and the other dipoles as they are.
    pub settled: bool,
}

impl Source {
    /// Puts it on a grid point.
    pub fn place(&mut self, space: &SourceSpace, point: usize, weights: Vec3) {
        (self.point, self.offset, self.weights) = (point, Vec3::zeros(), weights);
        self.topography.fill(0.0);
        for direction in 0..space.directions() {
            add_scaled(&mut self.topography, weights[direction], space.basis(point, direction));
        }
        self.take_new_topography();
    }

    /// Normalises a topography that was just written, and forgets what was known of the old one.
    pub fn take_new_topography(&mut self) {
        let length = dot(&self.topography, &self.topography).sqrt();
        if length > 0.0 {
            scale(&mut self.topography, length.recip());
            self.weights /= length;
        }
        self.has_image = false;
    }

    fn copy_from(&mut self, other: &Self) {
        (self.point, self.offset, self.weights) = (other.point, other.offset, other.weights);
        (self.ridge, self.has_image, self.settled) = (other.ridge, other.has_image, other.settled);
        self.topography.copy_from_slice(&other.topography);
        self.image.copy_from_slice(&other.image);
    }
}

/// A list of dipoles whose buffers all exist from the start.
pub struct Sources {
    all: Vec<Source>,
    count: usize,
    inputs: Vectors<f64>,
    outputs: Vectors<f64>,
}

impl Sources {
    pub fn new(space: &SourceSpace, most: usize) -> Self {
        let blank = Source {
            point: 0,
            offset: Vec3::zeros(),
            weights: Vec3::x(),
            ridge: 0.0,
            topography: vec![0.0; space.rank()],
            image: vec![0.0; space.rank()],
            has_image: false,
            settled: false,
        };
        let vectors = || Vectors::zeros(most, space.rank());
        Self { all: vec![blank; most], count: 0, inputs: vectors(), outputs: vectors() }
    }

    pub fn push(&mut self, space: &SourceSpace, point: usize, weights: Vec3) {
        self.all[self.count].ridge = 0.0;
        self.count += 1;
        self.replace(self.count - 1, space, point, weights);
    }

    pub fn replace(&mut self, index: usize, space: &SourceSpace, point: usize, weights: Vec3) {
        self.all[index].place(space, point, weights);
        self.unsettle();
    }

    pub fn remove(&mut self, index: usize) {
        self.all[index..self.count].rotate_left(1);
        self.count -= 1;
        self.unsettle();
    }

    pub fn clear(&mut self) {
        self.count = 0;
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.count = other.count;
        self.iter_mut().zip(other.iter()).for_each(|(to, from)| to.copy_from(from));
    }

    pub fn unsettle(&mut self) {
        self.iter_mut().for_each(|source| source.settled = false);
    }

    /// Forgets all that depends on `C`.
    pub fn forget_window(&mut self) {
        for source in self.iter_mut() {
            (source.has_image, source.settled) = (false, false);
        }
    }

    /// Computes the images that are missing, in one pass over `C`.
    pub fn find_images(&mut self, window: &mut Window) {
        let sources = &mut self.all[..self.count];
        let mut count = 0;
        for source in sources.iter().filter(|source| !source.has_image) {
            self.inputs[count].copy_from_slice(&source.topography);
            count += 1;
        }
        window.apply(&self.inputs, &mut self.outputs, count);
        for (index, source) in sources.iter_mut().filter(|source| !source.has_image).enumerate() {
            source.image.copy_from_slice(&self.outputs[index]);
            source.has_image = true;
        }
    }
}

impl Deref for Sources {
    type Target = [Source];
    fn deref(&self) -> &[Source] {
        &self.all[..self.count]
    }
}

impl DerefMut for Sources {
    fn deref_mut(&mut self) -> &mut [Source] {
        &mut self.all[..self.count]
    }
}
