//! Finding the channels of one file among those of another.

use crate::head::label_key;
use crate::model::Header;
use crate::{Error, Result};
use std::collections::HashMap;

/// The labels of all the channels, in their order.
pub fn names(header: &Header) -> Vec<&str> {
    header.channels.iter().map(|channel| channel.name.as_str()).collect()
}

/// For each label of `wanted`, its index in `offered`. `owner` names the latter's source in errors.
/// Exact matches are made first and other spellings after them, so `T7` takes `T3` only if there is no
/// `T7`. No index is given twice, and a label that could mean two channels is an error.
pub fn pair<A: AsRef<str>, B: AsRef<str>>(
    wanted: &[A],
    offered: &[B],
    owner: &str,
) -> Result<Vec<Option<usize>>> {
    let mut places = vec![None; wanted.len()];
    let mut taken = vec![false; offered.len()];
    for spelling in [str::to_owned, label_key] {
        let mut free: HashMap<String, Vec<usize>> = HashMap::new();
        for (place, label) in offered.iter().enumerate().filter(|(place, _)| !taken[*place]) {
            free.entry(spelling(label.as_ref())).or_default().push(place);
        }
        // A channel without a label is nobody's partner.
        free.remove("");
        for (label, found) in wanted.iter().zip(&mut places).filter(|(_, found)| found.is_none()) {
            match free.get(&spelling(label.as_ref())).map(Vec::as_slice) {
                Some(&[place]) if !taken[place] => (*found, taken[place]) = (Some(place), true),
                Some(&[one, other, ..]) => {
                    let twins = [one, other].map(|place| (place, offered[place].as_ref()));
                    return Err(twice(owner, twins));
                }
                _ => {}
            }
        }
    }
    Ok(places)
}

/// Every index of `label` in `offered` or, if there is none, of its other spellings.
pub fn places<A: AsRef<str>>(label: &str, offered: &[A]) -> Vec<usize> {
    let with = |spelling: fn(&str) -> String| -> Vec<usize> {
        let wanted = spelling(label);
        (0..offered.len()).filter(|&place| spelling(offered[place].as_ref()) == wanted).collect()
    };
    Some(with(str::to_owned)).filter(|found| !found.is_empty()).unwrap_or_else(|| with(label_key))
}

/// The error for two channels whose labels name the same sensor. Each is given as its index and its
/// label.
fn twice(owner: &str, [(one, first), (other, second)]: [(usize, &str); 2]) -> Error {
    Error::input(
        format!(
            "{owner} has the label {first:?} twice: channel {} is {first:?} and channel {} is {second:?}",
            one + 1,
            other + 1
        ),
        "give every channel its own label with input.labels, or list this one under input.bads",
    )
}

/// The error for a `key` of the configuration that names a channel which is not among `offered`.
pub fn absent<A: AsRef<str>>(key: &str, label: &str, offered: &[A]) -> Error {
    let distance = |other: &&str| strsim::levenshtein(&label_key(label), &label_key(other));
    let nearest = offered.iter().map(A::as_ref).min_by_key(distance).unwrap_or_default();
    Error::input(
        format!("{key} names {label:?}, but the input has no such channel"),
        format!("correct or remove it; the nearest label is {nearest:?}"),
    )
}

/// Labels for a message, with a long list cut short.
pub fn listed<A: AsRef<str>>(labels: &[A]) -> String {
    /// The number was chosen to keep a message to a few lines.
    const SHOWN: usize = 20;
    let shown = labels.iter().take(SHOWN).map(|label| label.as_ref().escape_debug().to_string());
    let shown = shown.collect::<Vec<_>>().join(", ");
    match labels.len() {
        0 => "none".into(),
        1..=SHOWN => shown,
        count => format!("{shown} and {} more", count - SHOWN),
    }
}
