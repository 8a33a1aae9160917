//! Order statistics.

/// The middle value, or the upper one of the middle two. It reorders `values`, and allocates nothing.
pub fn median_in_place(values: &mut [f64]) -> Option<f64> {
    quantile_in_place(values, 0.5)
}

/// The value that `share` of the values lie below. It reorders them, and allocates nothing.
pub fn quantile_in_place(values: &mut [f64], share: f64) -> Option<f64> {
    let place = ((share * values.len() as f64) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(place, f64::total_cmp).1)
}

/// The median of the values that are finite.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    median_in_place(&mut Vec::from_iter(values.into_iter().filter(|value| value.is_finite())))
}
