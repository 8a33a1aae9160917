//! The many spellings of one channel label.

/// Suffixes that name a reference common to all channels, unlike the `-F7` of a bipolar `Fp1-F7`.
const COMMON_REFERENCES: [&str; 8] = ["REF", "LE", "AR", "AV", "AVG", "AVE", "CAR", "CMS"];
/// Four electrodes that the 10-10 system renamed.
const RENAMED: [(&str, &str); 4] = [("T3", "T7"), ("T4", "T8"), ("T5", "P7"), ("T6", "P8")];

/// A key that is equal for labels of one sensor: `T3` and `T7`, `Fc5.` and `FC5`,
/// `EEG Fp1-REF` and `FP1`, `MEG0113` and `MEG 0113`, `MLC11-2908` and `MLC11`.
pub fn label_key(label: &str) -> String {
    let upper = label.to_uppercase();
    let padding = |c: char| c.is_whitespace() || matches!(c, '.' | '\0');
    let name = without_suffix(without_type(upper.trim_matches(padding)));
    let key: String = name.trim_matches(padding).split_whitespace().collect();
    RENAMED.iter().find(|(old, _)| *old == key).map_or(key, |(_, new)| (*new).to_owned())
}

/// `EEG Fp1` is `Fp1`, but `EEG 001` must stay apart from `MEG 001`.
fn without_type(label: &str) -> &str {
    let Some(rest) = label.strip_prefix("EEG") else { return label };
    let name = rest.trim_start_matches(|c: char| c.is_whitespace() || "_-:.".contains(c));
    if name.starts_with(char::is_alphabetic) { name } else { label }
}

/// Drops a common reference, or the serial number that CTF systems append.
fn without_suffix(label: &str) -> &str {
    let Some((name, suffix)) = label.rsplit_once(['-', '_', ':']) else { return label };
    let suffix = suffix.trim();
    let is_serial = suffix.len() >= 3
        && !suffix.starts_with('0')
        && suffix.bytes().all(|c| c.is_ascii_digit())
        && name.starts_with(char::is_alphabetic)
        && name.ends_with(|c: char| c.is_ascii_digit());
    if is_serial || COMMON_REFERENCES.contains(&suffix) { name } else { label }
}

#[cfg(test)]
mod tests {
    use super::label_key;

    #[test]
    fn spellings_of_one_sensor_share_a_key() {
        for (one, other) in [
            ("T3", "T7"),
            ("EEG T6-LE", "p8"),
            ("FP1", "Fp1"),
            ("Fc5.", "FC5"),
            ("Cz..", " Cz "),
            ("EEG Fp1-REF", "Fp1"),
            ("EEG.AF3", "AF3"),
            ("MEG0113", "MEG 0113"),
            ("EEG001", "EEG 001"),
            ("MLC11-2908", "MLC11"),
        ] {
            assert_eq!(label_key(one), label_key(other));
        }
    }

    #[test]
    fn different_sensors_keep_different_keys() {
        for (one, other) in [
            ("Fp1-F7", "Fp1"),
            ("EEG Fpz-Cz", "Fpz"),
            ("EEG 001", "MEG 001"),
            ("MEG-001", "MEG-002"),
            ("OPM1_001", "OPM1_002"),
            ("00-01-BZ_CL", "00-02-BZ_CL"),
            ("FFC1", "FFC1h"),
        ] {
            assert_ne!(label_key(one), label_key(other));
        }
    }
}
