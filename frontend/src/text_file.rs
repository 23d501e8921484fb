//! Text files as editors save them.

use std::fmt::Write;
use std::io::Read;
use std::path::Path;

use crate::InputError;

pub(crate) const LARGEST_BYTES: u64 = 64 << 20;

/// Reads UTF-8, UTF-16 with a byte-order mark, or else Latin-1. Every line of the result ends in `\n` alone.
pub fn read(path: &Path) -> Result<String, InputError> {
    read_up_to(path, LARGEST_BYTES)
}

/// As [`read`], for a file that is no source and so has another limit on its size.
pub fn read_up_to(path: &Path, largest_bytes: u64) -> Result<String, InputError> {
    Ok(decode(&read_bytes(path, largest_bytes)?, |text, byte| text.push(byte.into())))
}

/// The bytes of a file that holds some text.
pub(crate) fn read_bytes(path: &Path, largest_bytes: u64) -> Result<Vec<u8>, InputError> {
    let refuse = |cause: String| InputError::in_file(path.to_string_lossy(), cause);
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(largest_bytes.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot read it: {error}")))?;
    if bytes.len() as u64 > largest_bytes {
        return Err(refuse(format!("the file is over the limit of {largest_bytes} bytes")));
    }
    match decode_escaped(&bytes) {
        text if text.contains('\0') => Err(refuse("this is a binary file, not text".to_owned())),
        text if text.trim().is_empty() => Err(refuse("the file is empty".to_owned())),
        _ => Ok(bytes),
    }
}

pub(crate) fn is_utf16(bytes: &[u8]) -> bool {
    matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
}

/// What is not UTF-8 becomes an octal escape, so that C's string literals keep their bytes.
pub(crate) fn decode_escaped(bytes: &[u8]) -> String {
    decode(bytes, |text, byte| _ = write!(text, "\\{byte:o}"))
}

fn decode(bytes: &[u8], push_stray: impl Fn(&mut String, u8)) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.utf8_chunks().fold(String::new(), |mut text, chunk| {
            text.push_str(chunk.valid());
            chunk.invalid().iter().for_each(|byte| push_stray(&mut text, *byte));
            text
        }),
    };
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}
