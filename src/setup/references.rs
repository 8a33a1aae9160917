//! Keeps channels that are not potentials against one reference out of the fit. A lead field
//! describes only those, and fitting others gives a wrong dipole with a good fit.

use super::labels::listed;
use crate::config::Input;
use crate::head::{MIN_ELECTRODES, electrode_pair, label_key, may_be_electrode};
use crate::model::{Channel, ChannelKind, Derivation, Header};
use crate::{Error, Result};
use std::collections::BTreeMap;

/// What headers call a reference that all channels share.
const SHARED: [&str; 9] =
    ["REF", "REFERENCE", "COMMON", "AVG", "AVERAGE", "CAR", "CMS", "NONE", "UNKNOWN"];

/// Gives the kind `Other` to each electrode that is bipolar, a Laplacian, or against another reference
/// than the rest. If EEG is to be fitted, the input is refused when these are the majority or too few
/// others are left.
pub fn keep_one_reference(header: &mut Header, input: &Input) -> Result<()> {
    let columns = (0..header.channels.len()).filter(|&c| may_be_electrode(&header.channels[c]));
    let found: Vec<_> = columns.map(|c| (c, derivation(&header.channels[c]))).collect();
    let shared = shared_reference(found.iter().map(|(_, derivation)| derivation));
    let (odd, kept): (Vec<_>, Vec<_>) =
        found.iter().partition(|(_, derivation)| match derivation {
            Derivation::Common => false,
            Derivation::Against(label) => Some(label) != shared,
            Derivation::Bipolar | Derivation::Laplacian => true,
        });
    if odd.is_empty() {
        return Ok(());
    }
    let names: Vec<_> = odd.iter().map(|(column, _)| &header.channels[*column].name).collect();
    let what = match odd.iter().any(|(_, derivation)| *derivation == Derivation::Laplacian) {
        true => "surface Laplacians (current source densities)",
        false => "bipolar, or against different references",
    };
    let is_meg = |channel: &Channel| matches!(channel.kind, ChannelKind::Mag | ChannelKind::Grad);
    let fits_eeg = match input.sensors {
        Some((_, kinds)) => kinds.contains(&ChannelKind::Eeg),
        None => !header.channels.iter().any(is_meg),
    };
    if fits_eeg && kept.len() < odd.len().max(MIN_ELECTRODES) {
        return Err(Error::input(
            format!("{} EEG channels are {what}: {}", odd.len(), listed(&names)),
            "a dipole fit needs potentials against one reference; give the data as they were \
             recorded, without these channels",
        ));
    }
    if fits_eeg {
        tracing::warn!("left out, since they are {what}: {}", listed(&names));
    }
    odd.iter().for_each(|(column, _)| header.channels[*column].kind = ChannelKind::Other);
    Ok(())
}

/// What a channel is measured against, from the header or else from a label such as `Fp1-F7`. The
/// reference's label is normalised with `label_key`.
fn derivation(channel: &Channel) -> Derivation {
    let reference = match (&channel.derivation, electrode_pair(&channel.name)) {
        (Derivation::Against(label), _) => label.as_str(),
        (Derivation::Common, Some((_, reference))) => reference,
        (other, _) => return other.clone(),
    };
    match label_key(reference) {
        key if SHARED.contains(&key.as_str()) => Derivation::Common,
        key => Derivation::Against(key),
    }
}

/// The reference that most channels name, if three in four of those that name one agree on it.
fn shared_reference<'a>(derivations: impl Iterator<Item = &'a Derivation>) -> Option<&'a String> {
    let (mut named, mut unnamed) = (BTreeMap::<&String, usize>::new(), 0);
    for derivation in derivations {
        match derivation {
            Derivation::Against(label) => *named.entry(label).or_default() += 1,
            Derivation::Common => unnamed += 1,
            _ => {}
        }
    }
    let (label, &count) = named.iter().max_by_key(|(_, count)| **count)?;
    (count > unnamed && 4 * count >= 3 * named.values().sum::<usize>()).then_some(*label)
}
