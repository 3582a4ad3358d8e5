//! The baseline file, format 1.
//!
//! ```text
//! file   = "cfgraph baseline 1" NEWLINE (entry | comment | blank)*
//! entry  = KIND TARGET SUBJECT extent NEWLINE             "-" stands for no target or no subject
//! extent = "always" | "on" PLATFORM | "when" term ("and" term)*
//! term   = VARIABLE "is" value ("or" value)*
//! value  = "unset" | VALUE
//! ```
//!
//! Each capitalised word is written bare if it is printable ASCII with no space, quote or `#`, and is not a keyword.
//! Otherwise it is a JSON string. Every line stands alone, so that files merge and can be searched line by line.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use cfgraph_config::Location;
use cfgraph_graph::Error;

use super::{Baseline, Extent, Identity};

const HEADER: &str = "cfgraph baseline";
const FORMAT: &str = "1";

const NOTHING: &str = "-";
const UNSET: &str = "unset";
const KEYWORDS: [&str; 8] = [NOTHING, UNSET, "always", "on", "when", "and", "is", "or"];

/// Text that prints as one word of a line.
struct Word<'a>(&'a str);

impl fmt::Display for Word<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let is_plain = |c: char| c.is_ascii_graphic() && c != '"' && c != '#';
        if !self.0.is_empty() && self.0.chars().all(is_plain) && !KEYWORDS.contains(&self.0) {
            f.write_str(self.0)
        } else {
            serde_json::Value::from(self.0).fmt(f)
        }
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let optional = |text: &str| if text.is_empty() { NOTHING.to_owned() } else { Word(text).to_string() };
        write!(f, "{} {} {}", Word(&self.kind), optional(&self.target), optional(&self.subject))
    }
}

impl fmt::Display for Extent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let terms = match self {
            Self::On(platform) => return write!(f, "on {}", Word(platform)),
            Self::When(terms) if terms.is_empty() => return f.write_str("always"),
            Self::When(terms) => terms,
        };
        for (at, (variable, values)) in terms.iter().enumerate() {
            let word = |value: &Option<String>| value.as_ref().map_or(UNSET.to_owned(), |text| Word(text).to_string());
            let values: Vec<String> = values.iter().map(word).collect();
            write!(f, "{} {} is {}", if at == 0 { "when" } else { " and" }, Word(variable), values.join(" or "))?;
        }
        Ok(())
    }
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADER} {FORMAT}")?;
        // The lines are sorted as text, which quotes can make differ from the order of their parts.
        let by_text: BTreeMap<String, _> =
            self.entries.iter().map(|(identity, entry)| (identity.to_string(), entry)).collect();
        for (identity, entry) in by_text {
            for comment in &entry.comments {
                writeln!(f, "{comment}")?;
            }
            for extent in entry.extents.iter().map(ToString::to_string).collect::<BTreeSet<String>>() {
                writeln!(f, "{identity} {extent}")?;
            }
        }
        self.last_comments.iter().try_for_each(|comment| writeln!(f, "{comment}"))
    }
}

impl Baseline {
    /// Reads a baseline file. Errors name it `file`.
    pub fn parse(text: &str, file: &str) -> Result<Self, Error> {
        let error_at = |index: usize, problem: String| Error::input_at(Location::new(file.into(), index + 1), problem);
        let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).enumerate();
        match lines.next().and_then(|(_, header)| header.strip_prefix(HEADER)).map(str::trim) {
            Some(FORMAT) => {}
            Some(other) if other.parse::<u32>().is_ok() => {
                return Err(error_at(0, format!("this baseline has format {other}, which needs a later cfgraph")));
            }
            _ => {
                return Err(error_at(0, format!("this is not a baseline: its first line must be `{HEADER} {FORMAT}`")));
            }
        }
        let mut baseline = Self::default();
        for (index, line) in lines.filter(|(_, line)| !line.is_empty()) {
            if line.starts_with('#') {
                baseline.last_comments.push(line.to_owned());
                continue;
            }
            let invalid = |problem| error_at(index, format!("invalid baseline entry: {problem}"));
            let mut words = Words { rest: line };
            let entry = baseline.entries.entry(words.identity().map_err(invalid)?).or_default();
            entry.extents.insert(words.extent().map_err(invalid)?);
            entry.comments.append(&mut baseline.last_comments);
        }
        Ok(baseline)
    }
}

/// The part of a line that is still to be read.
struct Words<'a> {
    rest: &'a str,
}

impl<'a> Words<'a> {
    fn peek(&self) -> &'a str {
        self.rest.split_whitespace().next().unwrap_or_default()
    }

    fn advance(&mut self, length: usize) {
        self.rest = self.rest[length..].trim_start();
    }

    fn take_keyword(&mut self, keyword: &str) -> bool {
        let is_next = self.peek() == keyword;
        if is_next {
            self.advance(keyword.len());
        }
        is_next
    }

    fn expected(&self, what: &str) -> String {
        match self.peek() {
            "" => format!("expected {what} at the end of the line"),
            found => format!("expected {what}, found `{found}`"),
        }
    }

    fn word(&mut self, what: &str) -> Result<String, String> {
        if self.rest.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(self.rest).into_iter::<String>();
            let text = strings.next().and_then(Result::ok).ok_or_else(|| self.expected("a whole JSON string"))?;
            self.advance(strings.byte_offset());
            return Ok(text);
        }
        let word = self.peek();
        if word.is_empty() || KEYWORDS.contains(&word) {
            return Err(self.expected(what));
        }
        self.advance(word.len());
        Ok(word.to_owned())
    }

    fn optional_word(&mut self, what: &str) -> Result<String, String> {
        if self.take_keyword(NOTHING) { Ok(String::new()) } else { self.word(what) }
    }

    fn identity(&mut self) -> Result<Identity, String> {
        Ok(Identity {
            kind: self.word("a kind")?,
            target: self.optional_word("a target or `-`")?,
            subject: self.optional_word("a subject or `-`")?,
        })
    }

    fn extent(&mut self) -> Result<Extent, String> {
        let extent = if self.take_keyword("always") {
            Extent::When(BTreeMap::new())
        } else if self.take_keyword("on") {
            Extent::On(self.word("a platform")?)
        } else if self.take_keyword("when") {
            self.terms()?
        } else {
            return Err(self.expected("`always`, `on` or `when`"));
        };
        if self.rest.is_empty() { Ok(extent) } else { Err(self.expected("the end of the line")) }
    }

    fn terms(&mut self) -> Result<Extent, String> {
        let mut terms = BTreeMap::new();
        while terms.is_empty() || self.take_keyword("and") {
            let variable = self.word("a setting or a buckconfig key")?;
            if terms.contains_key(&variable) {
                return Err(format!("it names {variable} twice"));
            }
            if !self.take_keyword("is") {
                return Err(self.expected("`is`"));
            }
            let mut values = BTreeSet::new();
            while values.is_empty() || self.take_keyword("or") {
                values.insert(if self.take_keyword(UNSET) { None } else { Some(self.word("a value")?) });
            }
            terms.insert(variable, values);
        }
        Ok(Extent::When(terms))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every form of format 1. It must read the same in every later release.
    const FORMAT_1: &str = r#"cfgraph baseline 1
a-kind-from-the-future root//a:b "two words" always
invalid-input - root//broken always
# Waits for the port.
missing-target root//a:b "root//a:c\"d" on root//p:mac
missing-target root//a:b "root//a:c\"d" on root//p:windows
select-ambiguous root//a:b - when a.b is unset or "" or "or" or "unset" and root//c:os is root//c:os[mac]
# The end.
"#;

    fn problem(text: &str) -> String {
        Baseline::parse(text, "f").unwrap_err().to_string()
    }

    #[test]
    fn format_1_reads_and_prints_whole() {
        let baseline = Baseline::parse(FORMAT_1, "f").unwrap();
        assert_eq!((baseline.len(), baseline.to_string().as_str()), (4, FORMAT_1));
        let Some(Extent::When(terms)) = baseline.entries.values().last().unwrap().extents.first() else { panic!() };
        let values = Vec::from_iter(terms["a.b"].iter().map(Option::as_deref));
        assert_eq!(values, [None, Some(""), Some("or"), Some("unset")]);
    }

    #[test]
    fn line_ends_blank_lines_order_and_repeats_do_not_matter() {
        let untidy = "\u{feff}cfgraph baseline 1\r\n\r\nk  b - always\r\n  k a - always\r\nk b - always";
        assert_eq!(
            Baseline::parse(untidy, "f").unwrap().to_string(),
            "cfgraph baseline 1\nk a - always\nk b - always\n"
        );
    }

    #[test]
    fn a_damaged_file_is_refused_with_its_line() {
        assert_eq!(problem(""), "f:1: this is not a baseline: its first line must be `cfgraph baseline 1`");
        assert_eq!(problem("cfgraph baseline 2"), "f:1: this baseline has format 2, which needs a later cfgraph");
        for (line, expected) in [
            ("<<<<<<< HEAD", "expected a subject or `-` at the end of the line"),
            ("k t s", "expected `always`, `on` or `when` at the end of the line"),
            ("k t s when a is b or", "expected a value at the end of the line"),
            ("k t s when a is b and a is c", "it names a twice"),
            ("k t \"s always", "expected a whole JSON string, found `\"s`"),
            ("k t s always now", "expected the end of the line, found `now`"),
        ] {
            assert_eq!(
                problem(&format!("cfgraph baseline 1\n\n{line}")),
                format!("f:3: invalid baseline entry: {expected}")
            );
        }
    }

    #[test]
    fn any_text_survives_as_a_word() {
        let mut random = fastrand::Rng::with_seed(0);
        let pieces = ["a", " ", "\"", "\\", "\n", "\r", "#", "-", "on", "é", "\u{2028}", "\u{1b}"];
        for _ in 0..500 {
            let mut text = || String::from_iter((0..random.usize(..4)).map(|_| pieces[random.usize(..pieces.len())]));
            let identity = Identity { kind: text(), target: text(), subject: text() };
            let extents = [Extent::On(text()), Extent::When([(text(), [Some(text())].into())].into())].into();
            let entries = [(identity, super::super::Entry { comments: Vec::new(), extents })].into();
            let baseline = Baseline { entries, last_comments: Vec::new() };
            assert_eq!(Baseline::parse(&baseline.to_string(), "f").unwrap(), baseline);
        }
    }
}
