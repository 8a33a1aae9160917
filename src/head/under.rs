//! The place in the brain that lies under a sensor.

use super::coregistration::lean;
use super::electrodes::{Cap, may_be_electrode};
use super::notes::Notes;
use super::settings::ModelSettings;
use super::sphere::Sphere;
use super::{meg, scalp, ten_five};
use crate::Result;
use crate::model::{Header, Vec3};

/// A region under a sensor is centred at this share of the way from the head's centre to the scalp.
/// docs/head-models.md has the reason.
const HEIGHT: f64 = 0.65;
/// A warning is given if a channel lies more than this far from the 10-05 site of its name. A real
/// electrode lies within about 15° of its site, and the limit was chosen at twice that.
const SAME_ELECTRODE_DEG: f64 = 30.0;

/// A head's sphere and electrodes, used or not, so that a bad channel does not move a region.
pub struct Surroundings<'a> {
    header: &'a Header,
    cap: Option<Cap>,
    sphere: Sphere,
}

impl<'a> Surroundings<'a> {
    pub fn new(header: &'a Header, settings: &ModelSettings) -> Result<Self> {
        let has_cap = header.channels.iter().any(may_be_electrode);
        let cap = has_cap.then(|| Cap::new(header, settings, &mut Notes::default())).transpose()?;
        let (sphere, _) = scalp::choose(header, cap.as_ref(), settings)?;
        Ok(Self { header, cap, sphere })
    }

    /// Whether anything can be placed under this channel.
    pub fn has(&self, label: &str, column: usize) -> bool {
        self.sensor(column).is_some() || self.site(label).is_some()
    }

    /// From the centre to the scalp at a channel that has a position, and what the channel is.
    fn sensor(&self, column: usize) -> Option<(Vec3, &'static str)> {
        if let Some(position) = self.cap.as_ref().and_then(|cap| cap.position(column, &self.sphere))
        {
            return Some((position - self.sphere.centre, "electrode"));
        }
        let coil = meg::coil(&self.header.channels[column])?;
        let position = meg::to_head(self.header, coil)?.apply(&coil.origin);
        Some((self.sphere.direction(&position) * self.sphere.radius, "sensor"))
    }

    /// From the centre to the scalp at a 10-05 site.
    fn site(&self, label: &str) -> Option<Vec3> {
        let is_ideal = self.cap.as_ref().is_some_and(|cap| cap.is_ideal() && !cap.on_scalp);
        let is_ideal = is_ideal && self.header.head_points.is_empty();
        let site = ten_five::directions(&[label])[0]?;
        Some(if is_ideal { site } else { lean() * site } * self.sphere.radius)
    }

    /// The point under the header's `column` if that has a position, else under the 10-05 site
    /// `label`, and which of the two it is.
    pub fn under(&self, label: &str, column: Option<usize>) -> Option<(Vec3, &'static str)> {
        let site = self.site(label);
        let sensor = column.and_then(|column| self.sensor(column));
        let (spoke, kind) = sensor.or(site.map(|site| (site, "10-05 site")))?;
        let apart = site.map_or(0.0, |site| site.angle(&spoke).to_degrees());
        if apart > SAME_ELECTRODE_DEG {
            tracing::warn!(
                "a region is placed under the channel {label:?}, which lies {apart:.0}° from the \
                 10-05 site of that name; name another channel if that site was meant"
            );
        }
        Some((self.sphere.centre + spoke * HEIGHT, kind))
    }
}

/// The labels of the 10-05 system.
pub fn site_labels() -> Vec<String> {
    ten_five::electrodes(1.0).into_iter().map(|(label, _)| label).collect()
}
