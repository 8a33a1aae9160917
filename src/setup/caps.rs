//! Caps whose order of electrodes their maker fixes, which `input.labels` can name.

use super::labels::{names, places};
use crate::head::may_be_electrode;
use crate::model::Header;
use crate::{Error, Result};

const CAPS: [(&str, &str); 4] = [
    ("biosemi16", "Fp1 Fp2 F4 Fz F3 T7 C3 Cz C4 T8 P4 Pz P3 O1 Oz O2"),
    (
        "biosemi32",
        "Fp1 AF3 F7 F3 FC1 FC5 T7 C3 CP1 CP5 P7 P3 Pz PO3 O1 Oz \
         O2 PO4 P4 P8 CP6 CP2 C4 T8 FC6 FC2 F4 F8 AF4 Fp2 Fz Cz",
    ),
    (
        "biosemi64",
        "Fp1 AF7 AF3 F1 F3 F5 F7 FT7 FC5 FC3 FC1 C1 C3 C5 T7 TP7 \
         CP5 CP3 CP1 P1 P3 P5 P7 P9 PO7 PO3 O1 Iz Oz POz Pz CPz \
         Fpz Fp2 AF8 AF4 AFz Fz F2 F4 F6 F8 FT8 FC6 FC4 FC2 FCz Cz \
         C2 C4 C6 T8 TP8 CP6 CP4 CP2 P2 P4 P6 P8 P10 PO8 PO4 O2",
    ),
    ("unicorn", "Fz C3 Cz C4 Pz PO7 Oz PO8"),
];
/// The Unicorn's own software sends its motion sensors, battery and counter after the electrodes.
const UNICORN_CHANNELS: usize = 17;
/// BioSemi's amplifiers name their inputs A1 to A32, B1 to B32, and so on.
const BANK: usize = 32;

/// The name and the electrodes of the cap that `input.labels` names, if it names one.
pub fn named(labels: &[String]) -> Option<(&'static str, Vec<String>)> {
    let [name] = labels else { return None };
    let (name, electrodes) = CAPS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))?;
    Some((name, electrodes.split(' ').map(String::from).collect()))
}

pub fn all_names() -> String {
    CAPS.map(|(name, _)| name).join(", ")
}

/// A label for every channel of the input, with the cap's `electrodes` in their places.
pub fn labels(name: &str, electrodes: &[String], header: &Header) -> Result<Vec<String>> {
    let columns = columns(name, electrodes.len(), header).ok_or_else(|| {
        let (wanted, found) = (electrodes.len(), header.channels.len());
        Error::input(
            format!("{name} has {wanted} electrodes, and nothing says which of the input's {found} channels they are"),
            "list every channel under input.labels, in the input's order",
        )
    })?;
    // BioSemi calls one of its inputs C3. Such a label gets a prefix on a channel outside the cap, so
    // that it is not taken for the electrode C3.
    let is_taken = |label: &str| !places(label, electrodes).is_empty() || is_bank_input(label);
    let other = |label: &str| if is_taken(label) { format!("input {label}") } else { label.into() };
    let mut labels: Vec<String> = names(header).into_iter().map(other).collect();
    columns.iter().zip(electrodes).for_each(|(&column, label)| labels[column].clone_from(label));
    Ok(labels)
}

fn is_bank_input(label: &str) -> bool {
    let number = label.strip_prefix(|bank| ('A'..='H').contains(&bank));
    number.and_then(|number| number.parse().ok()).is_some_and(|n| (1..=BANK).contains(&n))
}

/// The columns of a cap's electrodes, where the header leaves no doubt about them.
fn columns(name: &str, count: usize, header: &Header) -> Option<Vec<usize>> {
    let (all, width) = (names(header), header.channels.len());
    let input = |index: usize| {
        let label = format!("{}{}", char::from(b'A' + (index / BANK) as u8), index % BANK + 1);
        places(&label, &all).first().copied()
    };
    let by_bank = (0..count).map(input).collect::<Option<Vec<_>>>();
    let electrodes: Vec<_> =
        (0..width).filter(|&c| may_be_electrode(&header.channels[c])).collect();
    let leading = (name == "unicorn" && width == UNICORN_CHANNELS).then(|| (0..count).collect());
    (by_bank.filter(|_| name.starts_with("biosemi")))
        .or(leading)
        .or((electrodes.len() == count).then_some(electrodes))
}

/// The largest known cap that an input could have, for `init` to offer.
pub fn cap_hint(header: &Header) -> Option<&'static str> {
    let fits =
        |(name, labels): &&(&str, &str)| columns(name, labels.split(' ').count(), header).is_some();
    CAPS.iter().rev().find(fits).map(|(name, _)| *name)
}
