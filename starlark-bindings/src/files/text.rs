//! The one place where bytes become text.

use std::io::ErrorKind;
use std::path::Path;

use cfgraph_config::Location;
use cfgraph_graph::{Error, InputKind};

use super::{Disk, Files, is_absent};
use crate::strict::{Departure, Form};

const NOT_PLAIN: Form =
    Form::Tolerated("a file that is UTF-16 or starts with a byte-order mark; save it as plain UTF-8");

/// The text of one of a project's files.
pub(crate) struct SourceText {
    pub text: String,
    /// Set if Buck2 could not read it.
    pub departure: Option<Departure>,
}

/// Reads a text file: UTF-8 or UTF-16, with or without a byte-order mark, with any line endings.
/// Errors call it `shown`. `None` if there is no such file.
pub fn read_text(path: &Path, shown: &str) -> Result<Option<String>, Error> {
    Ok(read_source(&Disk, path, shown)?.map(|source| source.text))
}

/// As [`read_text`], from any files.
pub(crate) fn read_source(files: &dyn Files, path: &Path, shown: &str) -> Result<Option<SourceText>, Error> {
    let at = |line| Location::new(shown.into(), line);
    match files.read(path) {
        Err(error) if error.kind() == ErrorKind::FileTooLarge => {
            Err(Error::input(format!("{shown} is larger than 256 MiB")).of_kind(InputKind::File))
        }
        Ok(bytes) => {
            let is_plain = !matches!(bytes[..], [0xEF, 0xBB, 0xBF, ..] | [0xFE | 0xFF | 0, ..] | [_, 0, ..]);
            let text = decode(bytes).map_err(|(line, problem)| {
                Error::input_at(at(line), format!("{shown} {problem}; save it as UTF-8")).of_kind(InputKind::File)
            })?;
            Ok(Some(SourceText {
                text,
                departure: (!is_plain).then(|| Departure { form: NOT_PLAIN, location: Some(at(1)) }),
            }))
        }
        Err(error) if is_absent(&error) || files.is_folder(path) => Ok(None),
        Err(error) => Err(Error::input(format!("cannot read {shown}: {error}")).of_kind(InputKind::File)),
    }
}

/// The text, or the line at which it cannot be decoded and why.
fn decode(bytes: Vec<u8>) -> Result<String, (usize, String)> {
    let mut text = match bytes[..] {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => return Err((1, "is UTF-32".into())),
        // Without a mark, the ASCII that every such file starts with gives UTF-16 away.
        [0xFF, 0xFE, ..] | [1..=127, 0, ..] => utf16(&bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=127, ..] => utf16(&bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
            let problem = format!("is not UTF-8: it has the byte {:#04X}, perhaps of a legacy code page", rest[0]);
            (valid.split(|&byte| byte == b'\n').count(), problem)
        })?,
    };
    if text.starts_with('\u{FEFF}') {
        text.remove(0);
    }
    let has_returns = memchr::memchr(b'\r', text.as_bytes()).is_some();
    Ok(if has_returns { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, (usize, String)> {
    let (pairs, odd) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    let mut decoded = char::decode_utf16(pairs.iter().copied().map(unit));
    match decoded.try_for_each(|c| c.map(|c| text.push(c))) {
        Ok(()) if odd.is_empty() => Ok(text),
        _ => Err((text.split('\n').count(), "starts as UTF-16 but is not valid UTF-16".into())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let text = "a = \"é\"\nb\n";
        let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
        let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        for bytes in [
            marked.clone().into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            wide(&marked, u16::to_le_bytes),
            wide(&marked, u16::to_be_bytes),
            wide(text, u16::to_le_bytes),
        ] {
            assert_eq!(decode(bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_at_its_line() {
        let (line, problem) = decode(b"a\nb = \"\xE9\"\n".to_vec()).unwrap_err();
        assert_eq!((line, problem.contains("0xE9")), (2, true));
    }
}
