//! Labels and names that cfgraph reads and Buck2 refuses.

use std::fmt;

use crate::{Configuration, Label, ProvidersLabel, flavor};

/// Buck2 writes this for `=` in output paths.
const EQUALS_SIGN: &str = "_eqsb_";

const LONGEST_TARGET_NAME: usize = u16::MAX as usize;
const LONGEST_CONFIGURATION_NAME: usize = 1000;

/// Why open-source Buck2 refuses a name that cfgraph accepts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Irregularity {
    /// The name holds this character.
    Character(char),
    /// A subtarget's name holds this character.
    SubtargetCharacter(char),
    /// The name is, or holds, text that Buck2 keeps for itself.
    Reserved(&'static str),
    /// The name is empty.
    Empty,
    /// The name is longer than this many bytes.
    LongerThan(usize),
    /// A flavor names a platform.
    PlatformFlavor,
}

impl fmt::Display for Irregularity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Character(character) => write!(f, "its name holds {character:?}"),
            Self::SubtargetCharacter(character) => write!(f, "a subtarget's name holds {character:?}"),
            Self::Reserved(text) => write!(f, "its name holds `{text}`, which is reserved"),
            Self::Empty => f.write_str("its name is empty"),
            Self::LongerThan(limit) => write!(f, "its name is longer than {limit} bytes"),
            Self::PlatformFlavor => f.write_str("a flavor names a platform"),
        }
    }
}

impl Label {
    /// Why Buck2 refuses its name, if it does.
    pub fn irregularity(self) -> Option<Irregularity> {
        let name = self.name();
        if let Some(character) = name.chars().find(|&c| !c.is_ascii() || c == ',' || c == '$') {
            return Some(Irregularity::Character(character));
        }
        if name.contains(EQUALS_SIGN) {
            return Some(Irregularity::Reserved(EQUALS_SIGN));
        }
        (name.len() > LONGEST_TARGET_NAME).then_some(Irregularity::LongerThan(LONGEST_TARGET_NAME))
    }
}

impl ProvidersLabel {
    /// Why Buck2 refuses its name or a subtarget's, if it does.
    pub fn irregularity(self) -> Option<Irregularity> {
        self.target().irregularity().or_else(|| self.subtarget_irregularity())
    }

    fn subtarget_irregularity(self) -> Option<Irregularity> {
        if let Some(flavors) = self.unknown_flavors() {
            return flavor::name_a_platform(flavors).then_some(Irregularity::PlatformFlavor);
        }
        let mut characters = self.subtargets().iter().flat_map(|name| name.chars());
        characters
            .find(|&c| !c.is_ascii_alphanumeric() && !"_\\/.=,+-".contains(c))
            .map(Irregularity::SubtargetCharacter)
    }
}

impl Configuration {
    /// Why Buck2 refuses its name, if it does.
    pub fn irregularity(self) -> Option<Irregularity> {
        self.constraints().ok()?;
        let name = self.name();
        if let Some(character) = name.chars().find(|&c| !c.is_ascii_graphic() || "#()".contains(c)) {
            return Some(Irregularity::Character(character));
        }
        let placeholders = ["<unspecified>", "<unspecified_exec>", "<unbound>", "<unbound_exec>"];
        if let Some(placeholder) = placeholders.into_iter().find(|&placeholder| placeholder == name) {
            return Some(Irregularity::Reserved(placeholder));
        }
        match name.len() {
            0 => Some(Irregularity::Empty),
            1..=LONGEST_CONFIGURATION_NAME => None,
            _ => Some(Irregularity::LongerThan(LONGEST_CONFIGURATION_NAME)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Constraints;

    #[test]
    fn labels() {
        for (text, expected) in [
            ("c//é:a/b.c=d~e@f!g+h\\i[x/y.h][a+b]", None),
            ("c//:a#odd", None),
            ("c//:a,b", Some(Irregularity::Character(','))),
            ("c//:größe", Some(Irregularity::Character('ö'))),
            ("c//:a_eqsb_b", Some(Irregularity::Reserved("_eqsb_"))),
            ("c//:a[x y]", Some(Irregularity::SubtargetCharacter(' '))),
            ("c//:a#shared,linux-x86_64", Some(Irregularity::PlatformFlavor)),
        ] {
            assert_eq!(text.parse::<ProvidersLabel>().unwrap().irregularity(), expected, "{text}");
        }
    }

    #[test]
    fn configurations() {
        let of = |name: &str| Configuration::new(name, Constraints::default()).irregularity();
        assert_eq!([of("cfg:<empty>"), Configuration::unbound().irregularity()], [None, None]);
        assert_eq!(of(""), Some(Irregularity::Empty));
        assert_eq!(of("a b"), Some(Irregularity::Character(' ')));
        assert_eq!(of("<unbound>"), Some(Irregularity::Reserved("<unbound>")));
        assert_eq!(of(&"n".repeat(1001)), Some(Irregularity::LongerThan(1000)));
    }
}
