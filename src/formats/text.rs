//! Text files as people save them: any byte-order mark, UTF-16, Windows-1252 and any line ending.

use super::input::unreadable;
use crate::error::{Error, Result};
use crate::limits;
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The text of a file, with `\n` for every line ending.
pub fn read(path: &Path) -> Result<String> {
    let bytes = load(path, limits::TEXT_BYTES);
    bytes.and_then(|bytes| decode(&bytes)).map_err(|error| error.in_file(path))
}

/// The bytes of a text file that may have up to `limit` of them.
pub(super) fn load(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = File::open(path).map_err(unreadable)?;
    file.take(limit as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    check_size(&bytes, limit)?;
    Ok(bytes)
}

fn check_size(bytes: &[u8], limit: usize) -> Result<()> {
    if bytes.len() <= limit {
        return Ok(());
    }
    Err(Error::input(
        format!("is larger than the {} MB that such a text file may have", limit >> 20),
        "check that this is the right file",
    ))
}

/// The same as [`read`] for bytes in memory.
pub fn decode(bytes: &[u8]) -> Result<String> {
    check_size(bytes, limits::TEXT_BYTES)?;
    let text = decode_leniently(bytes)?;
    if text.contains('\0') {
        return Err(not_text());
    }
    if utf16_order(bytes).is_none() && str::from_utf8(bytes).is_err() {
        check_code_page(bytes)?;
    }
    Ok(text)
}

/// For text that a recorder wrote, which may have holes of zeros and remarks in any code page.
pub fn decode_leniently(bytes: &[u8]) -> Result<String> {
    let text = match (bytes, utf16_order(bytes)) {
        ([0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..], _)
        | ([1..=127, 0, 0, 0, 1..=127, 0, 0, 0, 1..=127, 0, 0, 0, ..], _)
        | ([0, 0, 0, 1..=127, 0, 0, 0, b'\n' | b'\r' | 32..=127, 0, 0, 0, 1..=127, ..], _) => {
            return Err(unknown_encoding("is in UTF-32"));
        }
        ([b'+', b'/', b'v', b'8' | b'9' | b'+' | b'/', ..], _) => {
            return Err(unknown_encoding("is in UTF-7"));
        }
        (_, Some(order)) => {
            order.decode_without_bom_handling_and_without_replacement(bytes).ok_or_else(not_text)?
        }
        ([0xef, 0xbb, 0xbf, rest @ ..] | rest, None) => match str::from_utf8(rest) {
            Ok(text) => text.into(),
            Err(_) => WINDOWS_1252.decode_without_bom_handling(rest).0,
        },
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn not_text() -> Error {
    Error::input("is not a text file", "check that this is the right file, or save it as UTF-8")
}

fn unknown_encoding(cause: &str) -> Error {
    Error::input(format!("{cause}, an encoding that diptrack does not read"), "save it as UTF-8")
}

/// The byte order of UTF-16 text. Without a mark, it shows by the zero half of the first character.
fn utf16_order(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Western text has single letters beyond ASCII, where Cyrillic, Greek and East Asian text has
/// runs of them, and bytes that are no Western letter. In a comment they do no harm.
fn check_code_page(bytes: &[u8]) -> Result<()> {
    let is_foreign = |line: &[u8]| {
        let content = line.split(|&byte| byte == b'#').next().unwrap_or_default();
        let content = content.strip_prefix(b"\xef\xbb\xbf").unwrap_or(content);
        let has_run = content.windows(3).any(|run| run.iter().all(|&byte| byte > 0xa0));
        has_run
            || content
                .iter()
                .any(|byte| matches!(byte, 0x81..=0x83 | 0x86..=0x89 | 0x8d | 0x8f | 0x90))
    };
    match bytes.split(|&byte| byte == b'\n').position(is_foreign) {
        Some(index) => Err(unknown_encoding(&format!(
            "line {} is in a code page other than Western European",
            index + 1
        ))),
        None => Ok(()),
    }
}

/// Latin-1 text with letters beyond ASCII is next to never valid UTF-8, so the two can be told apart.
pub(super) fn utf8_or_latin1(bytes: &[u8]) -> String {
    str::from_utf8(bytes)
        .map_or_else(|_| encoding_rs::mem::decode_latin1(bytes).into(), str::to_owned)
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
    fn other_encodings_are_refused_as_such_unless_only_a_comment_has_them() {
        let utf32 = |text: &str, bytes: fn(u32) -> [u8; 4]| -> Vec<u8> {
            text.chars().flat_map(|letter| bytes(letter.into())).collect()
        };
        for (bytes, words) in [
            (utf32("\u{feff}head:", u32::to_le_bytes), "UTF-32"),
            (utf32("\u{feff}head:", u32::to_be_bytes), "UTF-32"),
            (utf32("head:", u32::to_le_bytes), "UTF-32"),
            (utf32("head:", u32::to_be_bytes), "UTF-32"),
            (b"a:\nname: \xe0\xeb\xfc\xf4\xe0".to_vec(), "line 2 is in a code page"),
            (b"name: \x83\x41\x83\x8b".to_vec(), "line 1 is in a code page"),
        ] {
            let message = decode(&bytes).unwrap_err().to_string();
            assert!(message.contains(words) && message.contains("encoding"), "{message}");
        }
        assert!(decode(b"a: 1 # \xe0\xeb\xfc\xf4\xe0").unwrap().starts_with("a: 1 #"));
        assert_eq!(decode(b"Gr\xfc\xdfe \x96 \x93a\x94").unwrap(), "Grüße – “a”");
    }

    #[test]
    fn binary_huge_and_missing_files_are_refused() {
        let message = |result: Result<String>| result.unwrap_err().to_string();
        assert!(message(decode(&[0, 0, 0, 100, 0, 0, 0, 31])).contains("not a text file"));
        assert!(message(decode(&vec![b'a'; limits::TEXT_BYTES + 1])).contains("larger than"));
        assert!(message(read(Path::new("nowhere.yaml"))).contains("nowhere.yaml: cannot be read"));
    }
}
