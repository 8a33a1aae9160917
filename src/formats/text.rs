//! Text files as people save them: any byte-order mark, UTF-16, Latin-1 and any line ending.

use super::input::unreadable;
use crate::error::{Error, Result};
use crate::limits;
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The text of a file, with `\n` for every line ending.
pub fn read(path: &Path) -> Result<String> {
    load(path).map_err(|error| error.in_file(path))
}

/// The same, with an error that does not name the file.
pub(super) fn load(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    let file = File::open(path).map_err(unreadable)?;
    file.take(limits::TEXT_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    decode(&bytes)
}

/// The same for bytes in memory.
pub fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.len() > limits::TEXT_BYTES {
        return Err(Error::input(
            format!("is larger than the {} MB that a text file may have", limits::TEXT_BYTES >> 20),
            "check that this is the right file",
        ));
    }
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        // Without a mark, UTF-16 shows by the zero half of its first character.
        [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => Some(utf8_or_latin1(rest)),
    };
    let text =
        text.filter(|text| !text.trim_end_matches('\0').contains('\0')).ok_or_else(|| {
            Error::input(
                "is not a text file",
                "check that this is the right file, or save it as UTF-8",
            )
        })?;
    Ok(text.trim_end_matches('\0').replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, odd) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().map(|&pair| unit(pair)));
    odd.is_empty().then(|| text.map(|character| character.ok()).collect())?
}

/// Latin-1 text with letters beyond ASCII is next to never valid UTF-8, so the two can be told apart.
pub(super) fn utf8_or_latin1(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "unit: µV\r\nb\rc\n";
        let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(bytes).collect()
        };
        let marked = format!("\u{feff}{saved}");
        for bytes in [
            saved.as_bytes().to_vec(),
            marked.as_bytes().to_vec(),
            saved.chars().map(|character| character as u8).collect(),
            wide(saved, u16::to_le_bytes),
            wide(saved, u16::to_be_bytes),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "unit: µV\nb\nc\n", "{bytes:?}");
        }
    }

    #[test]
    fn binary_huge_and_missing_files_are_refused() {
        let message = |result: Result<String>| result.unwrap_err().to_string();
        assert!(message(decode(&[0, 0, 0, 100, 0, 0, 0, 31])).contains("not a text file"));
        assert!(message(decode(&vec![b'a'; limits::TEXT_BYTES + 1])).contains("larger than"));
        assert!(message(read(Path::new("nowhere.yaml"))).contains("nowhere.yaml: cannot be read"));
    }
}
