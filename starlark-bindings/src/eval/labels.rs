//! Labels and patterns as a file writes them.

use std::cell::RefCell;

use cfgraph_config::{Label, LabelError, Package, Pattern, ProvidersLabel, Scope};

use crate::disk::paths::climb;
use crate::strict::Form;

const ODD_NAME: Form = Form::Tolerated("this label: a name has `,`, `$`, `_eqsb_` or another unusual character");
const QUESTION_MARK: Form = Form::Tolerated("a label with `?` in its path");
const RELATIVE: Form = Form::Tolerated("a relative label outside a build file; start it with `//`");
const SUBTARGET: Form = Form::Tolerated("a subtarget where it expects a whole target");
const LOOSE_PATTERN: Form =
    Form::Tolerated("a shortened pattern in a file; write `//path:name`, `//path:` or `//path/...`");

/// The kind of file in which labels are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Written {
    /// They may be relative to the package and, if there is a `relative_root`, climb up to that.
    InBuildFile {
        relative_root: Option<Package>,
    },
    Elsewhere,
}

/// Reads labels, and notes the forms among them that Buck2 refuses.
pub(crate) struct LabelReader<'a> {
    pub(super) scope: Scope<'a>,
    pub(super) written: Written,
    /// Whether a pattern may leave out its target's name.
    pub(super) infers_names: bool,
    /// For [`Context::admit_all`](super::Context::admit_all).
    pub forms: RefCell<Vec<Form>>,
}

impl LabelReader<'_> {
    pub fn note(&self, form: Form) {
        let mut forms = self.forms.borrow_mut();
        if forms.last() != Some(&form) {
            forms.push(form);
        }
    }

    /// The target `name` of this package.
    pub fn target(&self, name: &str) -> Result<Label, LabelError> {
        let label = self.scope.target(name)?;
        self.check_spelling(name, label.into());
        Ok(label)
    }

    pub fn label(&self, text: &str) -> Result<ProvidersLabel, LabelError> {
        let label = self.scope.label(self.absolute(text).as_deref().unwrap_or(text))?;
        self.check_spelling(text, label);
        Ok(label)
    }

    /// A label that may not have subtargets.
    pub fn whole_target(&self, text: &str) -> Result<ProvidersLabel, LabelError> {
        let label = self.label(text)?;
        if !label.subtargets().is_empty() {
            self.note(SUBTARGET);
        }
        Ok(label)
    }

    pub fn pattern(&self, text: &str) -> Result<Pattern, LabelError> {
        let absolute = self.absolute(text);
        let text = absolute.as_deref().unwrap_or(text);
        let pattern = self.scope.pattern(text)?;
        let (folder, is_complete) = match text.split_once(':') {
            Some((folder, _)) => (folder, true),
            None => (text, self.infers_names || matches!(pattern, Pattern::Recursive(_))),
        };
        let is_anchored = folder.contains("//") || folder.is_empty() && matches!(pattern, Pattern::Target(_));
        if !is_complete || !is_anchored || folder.ends_with('/') && !folder.ends_with("//") {
            self.note(LOOSE_PATTERN);
        }
        if let Pattern::Target(label) = pattern {
            self.check_spelling(text, label);
            if !label.subtargets().is_empty() {
                self.note(SUBTARGET);
            }
        }
        Ok(pattern)
    }

    /// `text` from the top of its cell, if it is relative and that is allowed here.
    fn absolute(&self, text: &str) -> Option<String> {
        match self.written {
            Written::InBuildFile { relative_root: Some(root) } if !text.contains("//") => {
                let package = self.scope.package();
                let (folder, name) = text.split_at(text.find(':').unwrap_or(text.len()));
                Some(format!("//{}{name}", climb(package.path(), folder, root.path())?))
            }
            Written::Elsewhere if text.starts_with(':') => {
                self.note(RELATIVE);
                None
            }
            _ => None,
        }
    }

    fn check_spelling(&self, text: &str, label: ProvidersLabel) {
        // Nearly every label passes this, which is cheaper than taking it apart. The `q` is that of `_eqsb_`.
        if !text.bytes().any(|byte| !byte.is_ascii() || matches!(byte, b',' | b'$' | b'[' | b'#' | b'?' | b'q')) {
            return;
        }
        if label.irregularity().is_some() {
            self.note(ODD_NAME);
        }
        if text.contains('?') {
            self.note(QUESTION_MARK);
        }
    }
}
