//! Event codes from the text of markers.

/// The code that a marker stands for: 1 for `1`, `1.0`, `S  1`, `Stimulus/S  1` or `T1`.
///
/// BrainVision's responses and optical markers count from 1000 and 2000, as in MNE-Python, so that
/// `R  1` is never averaged with `S  1`. Markers of its other types, such as `Toggle/T  1` or
/// `Comment/1`, have no code. Nor has free text, even if it ends in a number.
pub fn marker_code(text: &str) -> Option<i32> {
    let (kind, text) = text.trim().rsplit_once('/').unwrap_or(("", text.trim()));
    let number = text.trim_start_matches(|character: char| character.is_ascii_alphabetic());
    let prefix = &text[..text.len() - number.len()];
    // BrainVision pads the number of a toggle with spaces, whereas `T1` is PhysioNet's event 1.
    if prefix.eq_ignore_ascii_case("t") && number.starts_with(' ') {
        return None;
    }
    let offset = |word: &str| match word.trim().to_ascii_lowercase().as_str() {
        "" | "s" | "t" | "e" | "stim" | "stimulus" | "trig" | "trigger" | "event" | "marker" => {
            Some(0)
        }
        "r" | "response" => Some(1000),
        "o" | "optic" => Some(2000),
        _ => None,
    };
    let offset = offset(kind)?.max(offset(prefix)?);
    let number: f64 = number.trim_start_matches([' ', '_', ':', '=', '#']).parse().ok()?;
    let code = number as i32;
    (f64::from(code) == number).then_some(code)?.checked_add(offset)
}

#[cfg(test)]
mod tests {
    use super::marker_code;

    #[test]
    fn every_spelling_of_a_code_gives_it() {
        for text in
            ["1", " 1\n", "1.0", "01", "S  1", "s1", "Stimulus/S  1", "T1", "Event/1", "trigger_1"]
        {
            assert_eq!(marker_code(text), Some(1), "{text}");
        }
        assert_eq!(marker_code("-3"), Some(-3));
        assert_eq!(marker_code("Response/R255"), Some(1255));
        assert_eq!(marker_code("Optic/O  1"), Some(2001));
    }

    #[test]
    fn markers_of_other_types_are_never_taken_for_stimuli() {
        assert_eq!(marker_code("Response/1"), Some(1001));
        for text in ["Toggle/T  1", "Toggle/T101", "T  1", "Comment/1", "Scanner/S  1"] {
            assert_eq!(marker_code(text), None, "{text}");
        }
    }

    #[test]
    fn free_text_has_no_code() {
        for text in
            ["", "S", "1.5", "nan", "inf", "1e99", "block 1", "New Segment/", "1/2", "p300,s,9"]
        {
            assert_eq!(marker_code(text), None, "{text}");
        }
    }
}
