//! Forms that cfgraph takes and Buck2 refuses, and the one place that decides what becomes of them.
//!
//! Each [`Form`] is a constant beside the code that meets it. That code passes it to [`Strictness::admit`] and goes on
//! as if it were valid, so nothing else needs to know the mode.

use std::collections::BTreeMap;

use cfgraph_config::Location;
use cfgraph_graph::Error;
use parking_lot::Mutex;

/// One kind of input that Buck2 refuses. Its text completes "Buck2 refuses ...", and may go on with advice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// Taken only because an earlier release took it. It earns a warning.
    Tolerated(&'static str),
    /// Something that the design documents have. It is taken in silence.
    Addition(&'static str),
}

/// A form, and where it stands.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Departure {
    pub form: Form,
    pub location: Option<Location>,
}

#[derive(Debug, Default)]
pub(crate) struct Strictness {
    is_strict: bool,
    /// The earliest place of each warning, so that the order of loading makes no difference.
    warnings: Mutex<BTreeMap<String, Option<Location>>>,
}

impl Strictness {
    pub fn new(is_strict: bool) -> Self {
        Self { is_strict, warnings: Mutex::default() }
    }

    /// For the few additions that have no one place of use, and are simply absent in strict mode.
    pub fn is_strict(&self) -> bool {
        self.is_strict
    }

    /// An error in strict mode; otherwise at most one warning for each form.
    pub fn admit(&self, form: Form, location: Option<Location>) -> Result<(), Error> {
        match form {
            Form::Tolerated(what) | Form::Addition(what) if self.is_strict => {
                let message = format!("Buck2 refuses {what}\nthis is an error because cfgraph is in strict mode");
                Err(match location {
                    Some(location) => Error::input_at(location, message),
                    None => Error::input(message),
                })
            }
            Form::Tolerated(what) => {
                self.warn(format!("Buck2 refuses {what}"), location);
                Ok(())
            }
            Form::Addition(_) => Ok(()),
        }
    }

    pub fn admit_all(&self, departures: impl IntoIterator<Item = Departure>) -> Result<(), Error> {
        departures.into_iter().try_for_each(|departure| self.admit(departure.form, departure.location))
    }

    /// Gives a warning once, in any mode.
    pub fn warn(&self, text: String, location: Option<Location>) {
        let mut warnings = self.warnings.lock();
        let first = warnings.entry(text).or_insert(location);
        *first = first.iter().copied().chain(location).min();
    }

    /// The warnings so far, by place.
    pub fn warnings(&self) -> Vec<(Option<Location>, String)> {
        let mut all: Vec<_> = self.warnings.lock().iter().map(|(text, location)| (*location, text.clone())).collect();
        all.sort();
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TAB: Form = Form::Tolerated("a tab");
    const DEF: Form = Form::Addition("`def`");

    #[test]
    fn by_default_a_form_is_reported_once_at_its_earliest_place() {
        let strictness = Strictness::default();
        let at = |file: &str| Some(Location::new(file.into(), 1));
        for (form, location) in [(TAB, None), (TAB, at("b")), (DEF, at("a")), (TAB, at("a")), (TAB, at("c"))] {
            strictness.admit(form, location).unwrap();
        }
        assert_eq!(strictness.warnings(), [(at("a"), "Buck2 refuses a tab".to_owned())]);
    }

    #[test]
    fn strict_mode_refuses_additions_too() {
        assert!([TAB, DEF].iter().all(|&form| Strictness::new(true).admit(form, None).is_err()));
    }
}
