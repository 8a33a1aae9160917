//! A FreeSurfer subject, placed in head coordinates.

use crate::config::{Config, Subject};
use crate::formats::fif::{self, Forward, Surface};
use crate::formats::freesurfer::{Folder, subject};
use crate::head::{self, ModelSettings};
use crate::model::{Affine, Anatomy, Header, Transform, Vec3};
use crate::{Error, Result};
use std::path::Path;
use std::sync::Arc;
use tracing::{info, warn};

/// Two transforms disagree if they put some point of a head further apart than this, in metres. The
/// value was chosen to lie above the rounding in files and below the error of a coregistration.
const SAME_PLACE: f64 = 0.0005;
/// The median distance between a digitised head and its own scalp is 1 to 3 mm. Above this one, in
/// metres, there is a warning.
const DOUBTFUL_GAP: f64 = 0.005;
/// Above this median distance the subject is refused. It was chosen as five times the largest usual
/// one.
const WRONG_GAP: f64 = 0.015;
/// A forward solution is refused if more than this share of its points lie far outside the brain.
/// The value was chosen generously, since a volume source space fills the inner skull and so has
/// some there.
const MOST_OUTSIDE: f64 = 0.25;
/// Transforms are compared this many metres from the origin, which is about an adult head's radius.
const BRAIN_REACH: f64 = 0.09;

/// A FreeSurfer subject together with its head-to-MRI transform.
pub struct Coregistered {
    anatomy: Anatomy,
    /// In MRI coordinates.
    scalp: Option<Surface>,
    is_template: bool,
    /// Whether the user chose the transform, which is then kept as it is.
    is_chosen: bool,
    /// The file that the transform comes from.
    origin: String,
}

impl Coregistered {
    /// `None` without `anatomy.subject`.
    pub fn load(config: &Config, forward: Option<(&Forward, &Path)>) -> Result<Option<Self>> {
        let Some(Subject { folder: path, atlas }) = &config.anatomy else { return Ok(None) };
        let folder = Folder::find(path, atlas.as_deref())?;
        let whole_path = std::path::absolute(path).unwrap_or_default();
        let name = whole_path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let subject::Subject { mut anatomy, is_template } = subject::read(name, &folder)?;
        let (mri_to_head, origin) = transform(config, forward, &folder, path, is_template)?;
        anatomy.head_to_mri = Affine::from(mri_to_head).inverse();
        let mut scalps = folder.scalps.iter().map(|path| fif::read_scalp(path));
        let scalp = scalps.find_map(Result::transpose).transpose()?;
        info!(
            "anatomy: {}, with the areas of {} and the head-to-MRI transform of {origin}",
            anatomy.subject, anatomy.atlas_name
        );
        let is_chosen = config.head.trans.is_some();
        Ok(Some(Self { anatomy, scalp, is_template, is_chosen, origin }))
    }

    /// The anatomy to use with a forward solution, whose sensors and source points are not moved. It
    /// checks that the source points and the head shape fit this subject.
    pub fn around(self, forward: &Forward, header: &Header, file: &Path) -> Result<Arc<Anatomy>> {
        let anatomy = &self.anatomy;
        let points = &forward.lead_field.points;
        let is_outside = |point: &&Vec3| anatomy.area_at(point) == 0 && !anatomy.in_brain(point);
        let outside = points.iter().filter(is_outside).count() as f64 / points.len() as f64;
        // A grid that was made without an MRI has no reason to follow the brain.
        if outside > MOST_OUTSIDE && own_transform(forward).is_some() {
            return Err(Error::input(
                format!(
                    "{:.0} % of its source points lie far outside the brain of {}",
                    100.0 * outside,
                    anatomy.subject
                ),
                "set anatomy.subject to the subject that it was computed for",
            )
            .in_file(file));
        }
        if let Some(other) = forward.subject.as_ref().filter(|name| **name != anatomy.subject) {
            warn!(
                "{} was computed for the subject {other:?}, but anatomy.subject is {:?}; MNI \
                 positions and areas are wrong unless that is the same person",
                file.display(),
                anatomy.subject
            );
        }
        self.check_head_shape(header)?;
        Ok(Arc::new(self.anatomy))
    }

    /// Adds the brain and the scalp to a built-in model's settings.
    ///
    /// A template such as fsaverage is not this person's head, so the two must be fitted to each other.
    /// Electrodes are moved to the template's scalp. MEG coils cannot be moved, so with those the
    /// template is moved and scaled to the head shape instead, unless `head.trans` is given.
    pub fn shape(
        mut self,
        settings: &mut ModelSettings,
        header: &Header,
        has_meg: bool,
    ) -> Result<()> {
        self.check_head_shape(header)?;
        let name = &self.anatomy.subject;
        match self.scalp_in_head_frame() {
            Some(scalp) if self.is_template && has_meg && !self.is_chosen => {
                match head::fit_head_shape(header, &scalp)? {
                    Some(fit) => {
                        self.anatomy.head_to_mri = fit.then(&self.anatomy.head_to_mri);
                        info!(
                            "{name} is fitted to the head shape, at {:.0} % of its size",
                            100.0 / fit.matrix[0]
                        );
                    }
                    None => warn!(
                        "the input has no head shape, so only the fiducials place {name}, and MNI \
                     positions may be 2 cm off; name a recording that has one under input.info"
                    ),
                }
            }
            None if self.is_template || !has_meg => warn!(
                "anatomy.subject has no scalp, bem/{name}-head.fif, so electrodes that were not \
                 measured on that head cannot be fitted to it, and MNI positions may be 2 cm off"
            ),
            _ => {}
        }
        settings.scalp = self.scalp_in_head_frame();
        settings.move_electrodes = self.is_template && !has_meg;
        settings.anatomy = Some(Arc::new(self.anatomy));
        Ok(())
    }

    fn scalp_in_head_frame(&self) -> Option<Surface> {
        Some(self.scalp.clone()?.moved(&self.anatomy.head_to_mri.inverse()))
    }

    /// Compares the digitised head with the MRI's scalp. A large distance suggests that the transform
    /// belongs to another person or session.
    fn check_head_shape(&self, header: &Header) -> Result<()> {
        let Some(scalp) = self.scalp_in_head_frame().filter(|_| !self.is_template) else {
            return Ok(());
        };
        let gap = head::head_shape_misfit(header, &scalp)?.unwrap_or(0.0);
        let cause = format!(
            "with the transform of {}, the digitised head lies a median of {:.0} mm from the scalp of {}",
            self.origin,
            gap * 1e3,
            self.anatomy.subject
        );
        let remedy = "check that the recording, the transform and anatomy.subject are one person's";
        if gap > WRONG_GAP {
            return Err(Error::input(cause, remedy));
        } else if gap > DOUBTFUL_GAP {
            warn!("{cause}; {remedy}");
        }
        Ok(())
    }
}

/// The forward solution's MRI-to-head transform, if it has a real one. MNE-Python writes the identity
/// into a forward solution that was computed without an MRI.
fn own_transform(forward: &Forward) -> Option<Transform> {
    let is_placeholder =
        |transform: &Transform| forward.subject.is_none() && *transform == Transform::identity();
    forward.mri_to_head.filter(|transform| !is_placeholder(transform))
}

/// The transform from MRI to head coordinates, and the file that it comes from.
fn transform(
    config: &Config,
    forward: Option<(&Forward, &Path)>,
    folder: &Folder,
    subject: &Path,
    is_template: bool,
) -> Result<(Transform, String)> {
    let read = |path: &Path| Ok((fif::read_mri_to_head(path)?, path.display().to_string()));
    let of_forward =
        forward.and_then(|(f, path)| Some((own_transform(f)?, path.display().to_string())));
    let named = config.head.trans.as_deref().map(read).transpose()?;
    let mut found: Vec<_> = of_forward.into_iter().chain(named).collect();
    let mut own =
        folder.coregistrations.iter().map(|path| read(path)).collect::<Result<Vec<_>>>()?;
    // A subject's folder may hold a transform for each session, so a given one need agree with only one
    // of them. A template's own transform is generic, so any given one replaces it.
    let agrees = |given: &Transform| own.iter().any(|(own, _)| apart(own, given) <= SAME_PLACE);
    if !found.first().is_some_and(|(given, _)| is_template || agrees(given)) {
        found.append(&mut own);
    }
    let Some(((first, origin), others)) = found.split_first() else {
        return Err(Error::input(
            "has no -trans.fif file that takes its MRI to head coordinates",
            "give head.trans, which mne coreg makes, or a head.forward of this subject; \
             mne.datasets.fetch_fsaverage() downloads fsaverage with its own",
        )
        .in_file(subject));
    };
    match others.iter().find(|(other, _)| apart(first, other) > SAME_PLACE) {
        Some((other, file)) => Err(Error::input(
            format!(
                "the head-to-MRI transforms of {origin} and {file} disagree by up to {:.1} mm",
                apart(first, other) * 1e3
            ),
            "they belong to different people or sessions: give the forward solution, head.trans \
             and anatomy.subject of one, and move a -trans.fif that is out of date from the \
             subject's folder",
        )),
        None => Ok((*first, origin.clone())),
    }
}

/// How far two transforms take the same point apart, at most, over the outermost points of a brain.
fn apart(one: &Transform, other: &Transform) -> f64 {
    let points =
        (0..3).flat_map(|axis| [-BRAIN_REACH, BRAIN_REACH].map(|reach| Vec3::ith(axis, reach)));
    points.map(|point| (one.apply(&point) - other.apply(&point)).norm()).fold(0.0, f64::max)
}
