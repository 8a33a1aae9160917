//! Noise covariances.

use super::codes::{block, tag};
use super::contents::wrong_kind;
use super::info::{self, LongNames};
use super::tree::Node;
use super::writer::Writer;
use crate::error::Result;
use crate::formats::checks::check_channel_count;
use crate::formats::input::damaged;
use crate::model::{Covariance, Projector};
use nalgebra::{DMatrix, DVector};

const NOISE: i32 = 1;

pub fn read(root: &Node) -> Result<Covariance> {
    let blocks = root.blocks(block::COVARIANCE);
    let node = blocks.into_iter().find(|node| node.int(tag::COVARIANCE_KIND) == Some(NOISE));
    let node = node.ok_or_else(|| {
        wrong_kind(root, "a noise covariance", "give the -cov.fif file that mne.write_cov writes")
    })?;
    let names = LongNames::default();
    let channels = names.list(node.need(tag::ROW_NAMES, "its channel names")?)?;
    Ok(Covariance {
        matrix: matrix(node, check_channel_count(channels.len())?)?,
        channels,
        bads: info::bads(node, &names)?,
        projectors: info::projectors(node, &names)?,
        degrees_of_freedom: node.int(tag::DEGREES_OF_FREEDOM).unwrap_or(0).max(0) as usize,
    })
}

/// From the diagonal, or from the lower triangle row by row.
fn matrix(node: &Node, size: usize) -> Result<DMatrix<f64>> {
    let (stored, count) = match node.get(tag::COVARIANCE_DIAGONAL) {
        Some(diagonal) => (diagonal, size),
        None => (node.need(tag::COVARIANCE_TRIANGLE, "its values")?, size * (size + 1) / 2),
    };
    let values = stored.numbers()?;
    if values.len() != count {
        return Err(damaged(format!("it has {} values for {size} channels", values.len())));
    }
    if values.iter().any(|value| !value.is_finite()) {
        return Err(damaged("its covariances are not all numbers"));
    }
    let matrix = if count == size {
        DMatrix::from_diagonal(&DVector::from_vec(values))
    } else {
        DMatrix::from_fn(size, size, |i, j| values[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)])
    };
    if matrix.diagonal().min() < 0.0 {
        return Err(damaged("it has a negative variance"));
    }
    Ok(matrix)
}

pub fn write(covariance: &Covariance) -> Writer {
    let size = covariance.channels.len();
    let triangle = (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)));
    let mut file = Writer::new();
    file.block(block::COVARIANCE, |file| {
        file.ints(tag::COVARIANCE_KIND, &[NOISE]);
        file.ints(tag::COVARIANCE_SIZE, &[size as i32]);
        let freedom = covariance.degrees_of_freedom.clamp(1, i32::MAX as usize);
        file.ints(tag::DEGREES_OF_FREEDOM, &[freedom as i32]);
        file.names(tag::ROW_NAMES, &covariance.channels);
        file.doubles(tag::COVARIANCE_TRIANGLE, triangle.map(|entry| covariance.matrix[entry]));
        write_projectors_and_bads(file, &covariance.projectors, &covariance.bads);
    });
    file
}

pub fn write_projectors_and_bads(file: &mut Writer, projectors: &[Projector], bads: &[String]) {
    const FIELD: i32 = 1;
    const AVERAGE_REFERENCE: i32 = 10;
    file.block(block::PROJECTORS, |file| {
        for projector in projectors {
            file.block(block::PROJECTOR, |file| {
                file.text(tag::NAME, &projector.name);
                file.ints(tag::CHANNEL_COUNT, &[projector.channels.len() as i32]);
                file.names(tag::PROJECTOR_CHANNELS, &projector.channels);
                let is_reference = projector.name == "Average EEG reference";
                file.ints(
                    tag::PROJECTOR_KIND,
                    &[if is_reference { AVERAGE_REFERENCE } else { FIELD }],
                );
                file.ints(tag::PROJECTOR_COUNT, &[projector.vectors.len() as i32]);
                file.ints(tag::PROJECTOR_ACTIVE, &[0]);
                let values = projector.vectors.concat();
                file.matrix(tag::PROJECTOR_VECTORS, projector.channels.len(), &values);
            });
        }
    });
    if !bads.is_empty() {
        file.block(block::BAD_CHANNELS, |file| file.names(tag::CHANNEL_NAMES, bads));
    }
}
